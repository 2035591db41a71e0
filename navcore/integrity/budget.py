"""How the fault-tolerant level shares out its risk."""

import math
from collections.abc import Mapping
from itertools import combinations
from typing import NamedTuple, Self

from navcore.integrity.hypotheses import HYPOTHESES, Hypothesis

AXES = 2


def multiplier(risk: float) -> float:
    """The k that a Gaussian error on one axis passes, on either side, with this probability."""
    from statistics import NormalDist  # slow to import, and the default level does not need it

    return -NormalDist().inv_cdf(risk / 2.0)


class Budget(NamedTuple):
    """Two faults at once count as lost. The rest goes evenly to each case, on each axis."""

    fault_free_k: float
    faulty_k: dict[Hypothesis, float]  # none for a fault so rare that its shares cover it outright

    @classmethod
    def of(cls, risk: float, priors: Mapping[str, float]) -> Self:
        """A ValueError if the priors leave nothing to share."""
        prior = {h: priors.get(h.name, h.prior) for h in HYPOTHESES}
        pairs = sum(map(math.prod, combinations(prior.values(), 2)))
        if pairs >= risk:
            raise ValueError(
                f"two faults at once have a probability of {pairs:.2g}, "
                f"so the fault-tolerant level needs a larger risk than {risk:g}, or smaller priors"
            )
        share = (risk - pairs) / (AXES * (1 + len(prior)))
        return cls(
            multiplier(share),
            {h: multiplier(share / p) for h, p in prior.items() if p > AXES * share},
        )
