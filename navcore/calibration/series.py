"""Evenly sampled signals with holes, and the delay at which two of them agree best."""

from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[Any]  # NumPy's own types lose track of them in most operations
Numbers: TypeAlias = NDArray[Any]  # real or complex

STEP_S = 0.1
MOST_CORRELATION = 0.9995  # so that a few samples that happen to agree count for little
LEAST_OVERLAP_S = 15.0


class Series(NamedTuple):
    start_s: float
    values: Numbers  # NaN where unknown

    @classmethod
    def of_means(cls, time_s: Floats, means: Numbers, longest_s: float) -> Self:
        """Each mean is over the interval that ends at its time. A longer interval is a hole."""
        intervals_s = np.diff(time_s, prepend=time_s[0])
        covered_s = np.where(np.isfinite(means) & (intervals_s <= longest_s), intervals_s, 0.0)
        edges_s = np.arange(0.0, time_s[-1] - time_s[0], STEP_S)
        weights_s, sums = (
            np.diff(np.interp(edges_s, time_s - time_s[0], np.cumsum(each)))
            for each in (covered_s, np.nan_to_num(means) * covered_s)
        )
        return cls(time_s[0] + STEP_S / 2, _ratio(sums, weights_s, STEP_S / 2))

    @property
    def time_s(self) -> Floats:
        return self.start_s + STEP_S * np.arange(len(self.values))

    def like(self, values: Numbers) -> "Series":
        return Series(self.start_s, values)

    def smoothed(self, sigma_s: float, least_share: float = 0.8) -> "Series":
        """By a Gaussian. Unknown where less than a share of its weight falls on known values."""
        reach = round(3 * sigma_s / STEP_S)
        kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) * STEP_S / sigma_s) ** 2)
        sums, weights = (
            np.convolve(np.append(each, 0.0), kernel / kernel.sum())[reach : -reach - 1]
            for each in (np.nan_to_num(self.values), np.isfinite(self.values))
        )
        return self.like(_ratio(sums, weights, least_share))

    def detrended(self, sigma_s: float) -> "Series":
        return self.like(self.values - self.smoothed(sigma_s, least_share=0.05).values)

    def rate(self) -> "Series":
        padded = np.pad(self.values, 1, constant_values=np.nan)
        return self.like((padded[2:] - padded[:-2]) * (0.5 / STEP_S))

    def at(self, time_s: Floats) -> Numbers:
        if not len(self.values):
            return np.full(len(time_s), np.nan)
        return np.interp(time_s, self.time_s, self.values, left=np.nan, right=np.nan)


def agreement(late: Series, reference: Series) -> Series:
    """For each offset added to the first one's times: how well it then explains the second.

    That is the log-likelihood that a fitted gain wins over none, with one sample a second.
    """
    a, b = late.values, reference.values
    size = len(a) + len(b) - 1
    padded = 1 << size.bit_length()

    def spectra(values: Numbers) -> Numbers:
        known = np.nan_to_num(values)
        return np.fft.fft([np.isfinite(values), known, abs(known) ** 2], padded)

    def sums(of_a: int, of_b: int) -> Numbers:
        return np.roll(np.fft.ifft(spectra_a[of_a].conj() * spectra_b[of_b]), len(a) - 1)[:size]

    spectra_a, spectra_b = spectra(a), spectra(b)
    count = np.maximum(sums(0, 0).real, 1.0)
    sum_a, sum_b = sums(1, 0), sums(0, 1)
    spread_a = sums(2, 0).real - abs(sum_a) ** 2 / count
    spread_b = sums(0, 2).real - abs(sum_b) ** 2 / count
    least = 1e-6 * count  # a constant signal has only rounding left
    squared = abs(sums(1, 1) - sum_a * sum_b / count) ** 2 / (
        np.maximum(spread_a, least) * np.maximum(spread_b, least)
    )
    overlap_s = np.where(count * STEP_S >= LEAST_OVERLAP_S, count * STEP_S, 0.0)
    gain = -0.5 * overlap_s * np.log1p(-np.minimum(squared, MOST_CORRELATION**2))
    return Series(reference.start_s - late.start_s - (len(a) - 1) * STEP_S, gain)


def fitted(given: Numbers, wanted: Numbers) -> tuple[complex, float]:
    """The gain from the first's changes to the second's, and the size of their correlation."""
    known = np.isfinite(given) & np.isfinite(wanted)
    if known.sum() * STEP_S < LEAST_OVERLAP_S:
        return 0.0, 0.0
    a, b = given[known] - given[known].mean(), wanted[known] - wanted[known].mean()
    product, power_a, power_b = np.vdot(a, b), np.vdot(a, a).real, np.vdot(b, b).real
    if not power_a * power_b:
        return 0.0, 0.0
    return complex(product / power_a), float(abs(product) / np.sqrt(power_a * power_b))


def _ratio(sums: Numbers, weights: Floats, least_weight: float) -> Numbers:
    return np.where(weights >= least_weight, sums / np.maximum(weights, least_weight), np.nan)
