"""Which times fall in a withheld outage, and which are well clear of one."""

import numpy as np

from hil.evaluation.arrays import Floats, Mask
from hil.withholding import Withholding

RECOVERY_S = 5.0


def in_outage(withholding: Withholding, time_s: Floats, end_margin_s: float = 0.0) -> Mask:
    return _since_outage_began_s(withholding, time_s) < withholding.outage_s - end_margin_s


def aided(withholding: Withholding, time_s: Floats) -> Mask:
    return _since_outage_began_s(withholding, time_s) >= withholding.outage_s + RECOVERY_S


def _since_outage_began_s(withholding: Withholding, time_s: Floats) -> Floats:
    elapsed_s = time_s - withholding.first_s
    return np.where(elapsed_s < 0.0, np.inf, elapsed_s % withholding.period_s)
