"""The levels that the publisher would give, on average over the noise."""

import math

from cython_ext import outputs
from cython_ext.tuples import Pair
from navcore.integrity.bank import Bank
from navcore.integrity.budget import PoleBudget

AT_THE_IMU = (0.0, 0.0, 0.0)  # as are the antenna, the LiDAR and the rear axle
# A branch strays by less than the covariances say, since the navigator overstates some noise.
# In the simulator it is 0.92 of that along the track, and 0.70 across.
GAP_SHARE = 0.8
MEAN_SIGMAS = math.sqrt(2.0 / math.pi)  # the mean size of a Gaussian error


def levels_m(ekf: Bank, k: float, budget: PoleBudget | None = None) -> Pair:
    """Along and across. Each branch must be abreast, and lack a pole or a pattern of them."""
    _, _, _, along_m, cross_m = outputs.pose(ekf, AT_THE_IMU)
    if not (ekf.branches and budget):
        return k * along_m, k * cross_m
    along_level_m, cross_level_m = budget.fault_free_k * along_m, budget.fault_free_k * cross_m
    for hypothesis, branch, _ in ekf.branches:
        _, _, _, its_along_m, its_cross_m = outputs.pose(branch, AT_THE_IMU)
        its_k = budget.k_of(hypothesis)
        along_level_m = covering_m(along_level_m, along_m, its_along_m, its_k)
        cross_level_m = covering_m(cross_level_m, cross_m, its_cross_m, its_k)
    return along_level_m, cross_level_m


def covering_m(level_m: float, own_m: float, branch_m: float, k: float) -> float:
    """The mean of the larger of this level and a branch's, which is k sigma plus its distance.

    That distance is Gaussian, and its variance is the difference of the two variances.
    """
    gap_m = GAP_SHARE * math.sqrt(max(branch_m**2 - own_m**2, 1e-12))
    spare = max(level_m - k * branch_m, 0.0) / gap_m
    beyond = MEAN_SIGMAS * math.exp(-0.5 * spare**2) - spare * math.erfc(spare / math.sqrt(2.0))
    return max(level_m, k * branch_m) + gap_m * beyond
