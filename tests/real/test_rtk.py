"""Real rovers and bases, against RTKLIB's solutions of the same files."""

import gzip
import re

import pytest
from pyrtcm import calc_crc24q

from drivers.formats.raw.session import RawSession
from tests.studies import fujisawa
from tests.studies.rtk_sets import SETS, files_of, score


@pytest.mark.parametrize("name", SETS)
def test_it_fixes_as_often_as_rtklib_and_rightly(real_data, tmp_path, name):
    found = score(real_data, name, tmp_path / "gnss.csv")
    assert found.fixed_pct >= found.rtklib_fixed_pct - 2.0
    assert found.worst_m <= 0.1
    assert found.rms_m <= (0.01 if SETS[name].rover_ecef_m else 0.03)
    assert 0.0 < found.validated_pct <= found.fixed_pct


def test_a_moving_rover_fixes_on_one_frequency(real_data, tmp_path):
    found = score(real_data, "fujisawa", tmp_path / "gnss.csv", frequencies=1)
    assert found.fixed_pct > 95.0
    assert found.worst_m <= 0.1


@pytest.fixture(scope="module")
def comparison(real_data):
    """The observations are real, and the IMU is synthesised from their reference track."""
    return fujisawa.compare(real_data, few_from_s=150, outage_from_s=250)


def test_three_satellites_hold_the_tight_filter_and_not_the_loose_one(comparison):
    tight, loose = (track.worst(150, 180) for track in comparison[:2])
    assert tight[0] < loose[0] / 4
    assert tight[1] < loose[1] / 4
    assert (comparison.tight.error_m <= comparison.tight.level_m).all()


def test_after_an_outage_it_fixes_as_soon_as_gnss_alone(comparison):
    tight, _, alone = (fujisawa.refixed_after(fixed_s, 250) for fixed_s in comparison[2:])
    assert tight <= min(alone, 2)


def test_a_rover_that_comes_as_rtcm_has_one_row_an_epoch(real_data, tmp_path):
    """Galway's base also sends MSM7, a system at a time. Here it plays the rover."""
    rover, base, _ = files_of(real_data, SETS["galway"])
    plain = gzip.decompress(base.read_bytes())
    starts = (match.start() for match in re.finditer(rb"\xd3[\0-\3]", plain))
    frames = (plain[at : at + 6 + int.from_bytes(plain[at + 1 : at + 3])] for at in starts)
    (tmp_path / "msm.rtcm3").write_bytes(b"".join(f for f in frames if not calc_crc24q(f)))
    epochs = list(RawSession(tmp_path / "msm.rtcm3", rover, [rover], lambda item: None))
    assert len({epoch.time_s for epoch in epochs}) == len(epochs) > 800
    assert {signal.satellite[0] for signal in epochs[100].signals} == {"G", "R"}
