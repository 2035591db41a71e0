import math

import numpy as np
import pytest

from navcore.planning.dilution import available_pct, dilutions, hdop
from navcore.planning.visibility import Reception, Visibility
from tests.navcore.planning.test_city import directions


def test_hdop_matches_the_inverse_with_a_clock_for_each_system():
    rng, sights = np.random.default_rng(1), directions(16)
    systems, usable = np.array(list("GGGGGGRRRREEECCC")), rng.random((300, 16)) < 0.4
    expected = []
    for used in usable:
        rows = np.column_stack((sights, systems[:, None] == np.unique(systems[used])))[used]
        is_fixed = len(rows) >= rows.shape[1]
        expected.append(np.linalg.norm(np.linalg.pinv(rows)[:2]) if is_fixed else math.inf)
    assert 50 < np.isinf(expected).sum() < 250
    assert hdop(sights, systems, usable) == pytest.approx(expected, rel=1e-6)


def test_each_figure_leaves_out_its_own_signals():
    # One overhead and three on the horizon: a textbook HDOP of 2 / sqrt(3).
    around = [(math.sin(a), math.cos(a), 0.0) for a in np.radians([0, 120, 240])]
    clear, echo, blocked = Reception.CLEAR, Reception.REFLECTED, Reception.BLOCKED
    points = [
        [clear] * 4 + [blocked] * 4,
        [blocked] * 4 + [clear] * 4,
        [echo] + [clear] * 4 + [0] * 3,
    ]
    found = dilutions(
        Visibility(
            time_s=np.zeros(1),
            satellites=("G01", "G02", "G03", "G04", "E01", "E02", "E03", "E04"),
            direction_enu=np.array([[(0.0, 0.0, 1.0), *around] * 2]),
            reception=np.array([points], dtype=np.uint8),
        )
    )
    assert found.gps_blocked[0, 0] == pytest.approx(2 / math.sqrt(3))
    # At the last point Galileo's one satellite only finds its own clock.
    shares = [available_pct(each).tolist() for each in found]
    assert shares == [[100, 0, 100], [100, 100, 100], [100, 100, 0]]
