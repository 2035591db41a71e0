"""Each pole in use has a branch of the bank that lacks it. This opens and closes those cases."""

from collections.abc import Collection

from cython_ext.separation import separation
from cython_ext.tuples import Vector
from navcore.integrity.bank import Bank
from navcore.integrity.budget import MOST_SUSPECTS, PoleBudget
from navcore.integrity.hypotheses import WRONG_PATTERN, Hypothesis, wrong_pole

MOST_IN_VIEW = MOST_SUSPECTS - 1  # one is kept for the pattern


def open_case(ekf: Bank, number: int, in_view: Collection[int]) -> None:
    """Fewer than MOST_IN_VIEW poles may be in view. The oldest of the others makes room."""
    if len(ekf.suspects().keys() - {WRONG_PATTERN}) >= MOST_IN_VIEW:
        ekf.acquit(_left_behind(ekf, in_view)[0])
    ekf.suspect(wrong_pole(number))


def close_cases(ekf: Bank, in_view: Collection[int], point_m: Vector, budget: PoleBudget) -> None:
    """Those of the poles left behind that no longer widen the level."""
    suspects = ekf.suspects()
    for hypothesis in _left_behind(ekf, in_view):
        if all(
            abs(gap_m) + budget.faulty_k * other_m <= budget.fault_free_k * own_m
            for gap_m, own_m, other_m in separation(ekf, suspects[hypothesis], point_m)
        ):
            ekf.acquit(hypothesis)


def _left_behind(ekf: Bank, in_view: Collection[int]) -> list[Hypothesis]:
    """The oldest first."""
    current = {WRONG_PATTERN, *map(wrong_pole, in_view)}
    return [
        hypothesis for hypothesis in ekf.suspects(is_abreast=False) if hypothesis not in current
    ]
