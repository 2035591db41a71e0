"""What calibration says about each key of the configuration."""

import math
from typing import Self, TypeAlias

from msgspec import Struct
from msgspec.structs import replace

Setting: TypeAlias = float | str | tuple[float, ...]

AGREEING_SIGMAS = 2.0


def digits_for(sigma: float) -> int:
    """The decimals that give a sigma two figures."""
    return 1 - math.floor(math.log10(sigma))


class Estimate(Struct, frozen=True, kw_only=True):
    """Of one number."""

    value: float  # to configure
    found: float | None  # None if the drive does not show it
    sigma: float | None
    advice: str | None = None  # the manoeuvre that would show it, or show it better

    @classmethod
    def of(cls, given: float, found: float, sigma: float, advice: str | None = None) -> Self:
        """A value that was measured with a tape is the better one, unless the drive denies it."""
        agrees = bool(given) and abs(found - given) <= AGREEING_SIGMAS * sigma
        found, sigma = (round(float(each), digits_for(sigma)) + 0.0 for each in (found, sigma))
        return cls(value=given if agrees else found, found=found, sigma=sigma, advice=advice)

    @classmethod
    def unshown(cls, given: float, advice: str) -> Self:
        return cls(value=given, found=None, sigma=None, advice=advice)

    def keeping(self, given: float, sigmas: float = AGREEING_SIGMAS) -> Self:
        """Even a default stays, unless it is farther off than that."""
        agrees = self.found is not None and abs(self.found - given) <= sigmas * (self.sigma or 0.0)
        return replace(self, value=given) if agrees else self


class Finding(Struct, frozen=True, kw_only=True):
    key: str  # such as "gnss.lever_arm_m"
    value: Setting
    estimates: dict[str, Estimate] = {}  # by the part's name, which for a single number is ""
    reason: str | None = None  # what more there is to say of the value

    @classmethod
    def of(cls, key: str, estimate: Estimate) -> Self:
        return cls(key=key, value=estimate.value, estimates={"": estimate})

    @classmethod
    def of_parts(cls, key: str, parts: dict[str, Estimate]) -> Self:
        return cls(key=key, value=tuple(each.value for each in parts.values()), estimates=parts)
