"""What blocks and reflects the signals. Arrays are by epoch and satellite, and then frequency."""

from typing import TypeAlias

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from hil.geodesy import Array
from hil.simulation.noise import gauss_markov
from hil.simulation.sky.tables import Canyon, View

_WEAVE_LENGTH_M = 80.0  # driven in one swing across the street and back
_CORRELATOR_M = 15.0  # half a spacing of 0.1 chip, which caps the pull of an echo on the code
_HEAVY_TIME_CONSTANT_S = 10.0

Mask: TypeAlias = NDArray[np.bool_]


def wandering(rng: Generator, shape: tuple[int, ...], steps_per_time_constant: float) -> Array:
    """Gauss-Markov processes of unit variance, one for each satellite and frequency."""
    epochs, satellites, frequencies = shape
    each = [gauss_markov(rng, epochs, steps_per_time_constant) for _ in range(satellites)]
    return np.stack(each, axis=1)[..., :frequencies]


class Reception:
    """An open sky, until `restrict` says otherwise."""

    def __init__(self, risen: Mask, wavelength_m: Array) -> None:
        self._risen, self._wavelength_m = risen, wavelength_m
        self.tracked = risen.copy()
        self.reflected, self.keeps_lock = np.zeros((2, *risen.shape), dtype=bool)
        self.loss_db = np.zeros(risen.shape)
        self.code_m, self.phase_m = np.zeros((2, len(risen), *wavelength_m.shape))  # the errors

    def restrict(
        self,
        view: View,
        rows: NDArray[np.intp],
        left_and_up: Array,
        driven_m: Array,
        rate_hz: float,
        rng: Generator,
    ) -> None:
        """`left_and_up` is of the unit vectors to the satellites, across the heading."""
        left, up = left_and_up[:, rows]
        if view.canyon:
            self._wall_in(view.canyon, rows, left, up, driven_m[rows])
        if view.highest is not None:
            rank = np.argsort(np.argsort(np.where(self.tracked[rows], -up, np.inf)))
            self.tracked[rows] &= rank < view.highest
        if view.multipath_m:
            seen = np.flatnonzero(self.tracked[rows].any(axis=0))
            struck = rng.permutation(seen)[: int(np.ceil(view.multipath_share * len(seen)))]
            heavy = wandering(rng, self.code_m[rows].shape, _HEAVY_TIME_CONSTANT_S * rate_hz)
            self.code_m[np.ix_(rows, struck)] += view.multipath_m * heavy[:, struck]

    def _wall_in(
        self, canyon: Canyon, rows: NDArray[np.intp], left: Array, up: Array, driven_m: Array
    ) -> None:
        aside_m = canyon.left_m + canyon.weave_m * np.sin(2 * np.pi * driven_m / _WEAVE_LENGTH_M)
        near_m = canyon.width_m / 2 - np.sign(left) * aside_m[:, None]  # on the satellite's side
        far_m = canyon.width_m - near_m

        def clears(across_m: Array) -> Mask:
            return across_m * up >= canyon.height_m * np.abs(left)

        direct = clears(near_m)
        # An echo comes in over the near wall, and meets the far one below its top.
        echo = clears(far_m + canyon.width_m) & ~clears(far_m) & canyon.reflections
        self.tracked[rows] &= direct | echo
        self.reflected[rows] = echo & ~direct & self._risen[rows]
        self.keeps_lock[rows] = canyon.keeps_lock
        self.loss_db[rows] = canyon.loss_db * self.reflected[rows]

        detour_m = (2 * far_m * np.abs(left))[..., None]
        lag_m = detour_m + self._wavelength_m / 2  # a reflection turns the carrier over
        # Beside the direct signal, an echo pulls both tracking loops to and fro.
        strength = 10 ** (-canyon.loss_db / 20) * echo[..., None]
        phasor = strength * np.exp(2j * np.pi * np.nan_to_num(lag_m) / self._wavelength_m)
        cap_m = strength * _CORRELATOR_M
        code_pull_m = np.clip(detour_m * phasor.real / (1 + phasor.real), -cap_m, cap_m)
        phase_pull_m = np.angle(1 + phasor) / (2 * np.pi) * self._wavelength_m
        alone = self.reflected[rows, :, None]
        self.code_m[rows] = np.where(alone, detour_m, code_pull_m)
        self.phase_m[rows] = np.where(alone, lag_m, phase_pull_m)
