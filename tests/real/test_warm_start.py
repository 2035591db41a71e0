"""The starts are later in the drive that was learnt from, so the IMU was never switched off."""

import numpy as np

from tests.studies.warm_start import outcomes, tokyo


def test_tokyo_gains_from_a_right_calibration_and_is_safe_from_a_wrong_one(real_data):
    starts = tokyo(real_data)[::4]
    cold, warm, wrong = (outcomes(starts, file, 5.0) for file in ("cold", "warm", "all wrong"))
    assert len(cold) == len(warm) == len(wrong) >= 8
    assert np.mean([o.rms_m for o in warm]) < 0.8 * np.mean([o.rms_m for o in cold])
    assert np.median([o.level_m for o in warm]) < 0.8 * np.median([o.level_m for o in cold])
    assert sum(o.hazards + o.unbounded for o in warm + wrong) == 0
    assert [o[:5] for o in wrong] == [o[:5] for o in cold]
