"""The innovation test over a window: errors that pass the gate add up if they keep their sign."""

import math

from msgspec import Struct

from cython_ext.update import Observation

KEPT = 0.9  # of the sum, at each measurement
BIASED_SIGMAS, CALM_SIGMAS = 5.0, 2.5


class Window(Struct, frozen=True, gc=False):
    """A fading sum of each row's normalised innovations."""

    sums: tuple[float, ...] = (0.0, 0.0, 0.0)
    weight: float = 0.0  # what a steady innovation of one sigma would have added

    def extended(self, observation: Observation) -> "Window":
        sums, sigmas = [0.0, 0.0, 0.0], observation.sigma
        for row, innovation in enumerate(observation.innovation):
            sums[row] = KEPT * self.sums[row] + innovation / sigmas[row]
        return Window(tuple(sums), KEPT * self.weight + 1.0)

    def exceeds(self, sigmas: float, lasting_sigmas: float) -> bool:
        """Whether a sum is too large for white innovations on top of a steady one."""
        weight = self.weight
        variance = weight * (2.0 - (1.0 - KEPT) * weight) / (1.0 + KEPT)
        return max(map(abs, self.sums)) > lasting_sigmas * weight + sigmas * math.sqrt(variance)
