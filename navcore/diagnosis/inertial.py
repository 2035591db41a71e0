"""The IMU against the course of the fixes: which set-up explains both best?"""

import math
from collections.abc import Generator, Iterator
from typing import NamedTuple

from cython_ext.motion_log import MotionLog
from navcore.diagnosis.fits import (
    DECISIVE,
    LAGS,
    LEAST_LAG,
    MARGIN,
    RECENT_STEPS,
    SAME_LAG,
    Fit,
    Memory,
    fine_lag_s,
)
from navcore.diagnosis.gravity import GravityCheck
from navcore.diagnosis.mountings import Mounting, mountings
from navcore.diagnosis.set_ups import CONFIGURED, Change, SetUp

# In log-likelihood.
WARY_LEAD, CALMING_LEAD = 3.0, 3.5  # under the first, a mistake fits 20 times better
DEGREE = math.radians(1.0)
LEAST_DEGREES = 0.5  # a second: slower rates are no sign of degrees
FASTEST_RADPS = 1.5  # of a car
LEAST_TO_NAME, MOST_MISFIT = 15.0, 1.2
FITS_A_TICK = 64
MOST_CLIMBS = 4


class Explanation(NamedTuple):
    set_up: SetUp
    mended_share: float  # of the misfit, by the mounting or the swap
    lag_s: float
    is_mounting_sure: bool


class InertialCheck:
    """A rival to the configuration is dropped for good once it is far behind.

    So what goes wrong later is a sensor's fault, and left to the integrity monitor.
    """

    def __init__(self, log: MotionLog, gravity: GravityCheck) -> None:
        self._log, self._gravity, self._memory = log, gravity, Memory(log)
        self.rivals: list[Change] = [
            *(("mounting", mounting) for mounting in mountings("U")[1:]),
            *(("gyro_scale", scale) for scale in (DEGREE, 1.0 / DEGREE)),
            *(("lag", lag) for lag in (-LEAST_LAG, LEAST_LAG)),
            ("is_swapped", True),
        ]
        self.fastest_radps = 0.0
        self.has_agreed = False
        self.explanation: Explanation | None = None
        self.is_doubted = self.is_wary = False
        self._leader = CONFIGURED  # of the rivals, if it is ahead
        self._fits = 0

    @property
    def may_be_swapped(self) -> bool:
        return ("is_swapped", True) in self.rivals

    def rule_out_swap(self) -> None:
        self.rivals = [rival for rival in self.rivals if rival[0] != "is_swapped"]

    def review(self) -> Iterator[None]:
        """Yields when it has done a tick's share of the work."""
        wary_lead = CALMING_LEAD if self.is_wary else WARY_LEAD
        self._fits, self.is_wary = 0, False
        if (self.is_doubted or self.explanation) and self._has_recovered():
            self._memory.keep_recent()
        configured = self._fit(CONFIGURED)
        if not (configured.misfit or self.explanation or self.is_doubted):
            return
        if self._gravity.up == "U":
            scores = yield from self._scores(list(map(CONFIGURED.changed, self.rivals)))
            likely = {s: r for r, s in zip(self.rivals, scores, strict=True) if self._is_likely(r)}
            lead = configured.score - max(likely, default=-math.inf)
            self._leader = CONFIGURED.changed(likely[max(likely)]) if lead < 0.0 else CONFIGURED
            self.is_wary = lead < wary_lead and configured.shown > 0 and not self.has_agreed
            if self.explanation:
                lead = min(lead, configured.score - self._gain(self.explanation.set_up) - MARGIN)
            is_bad = configured.is_bad and configured.score < LEAST_TO_NAME  # or the fixes are
            is_odd = is_bad or configured.score < -DECISIVE
            is_suspect = self.is_doubted or self.explanation
            is_cleared = lead > MARGIN and not configured.misses_many if is_suspect else lead > 0.0
            if is_cleared and not is_odd:
                self._agree(configured, scores)
                return
            if (is_bad and not self.has_agreed) or (lead < 0.0 and configured.shown):
                self.is_doubted = True
            if not (self.is_doubted or self.explanation) and (self.has_agreed or not is_odd):
                return
        yield from self._explain()

    def _has_recovered(self) -> bool:
        """A dull stretch, on which the suspected mistake would fit as well, proves nothing."""
        recent = self._fit(CONFIGURED, RECENT_STEPS)
        suspect = self.explanation.set_up if self.explanation else self._leader
        if recent.misses_many or recent.score < LEAST_TO_NAME:
            return False
        gain = self._fit(suspect, RECENT_STEPS).score + suspect.cost
        return suspect == CONFIGURED or recent.score > gain + DECISIVE

    def _is_likely(self, rival: Change) -> bool:
        return rival[1] != DEGREE or self.fastest_radps >= LEAST_DEGREES

    def _agree(self, configured: Fit, scores: list[float]) -> None:
        self.is_doubted = False
        if configured.is_good:
            self.explanation = None
            self.has_agreed |= configured.score > DECISIVE
        if configured.is_good and self.has_agreed:
            pairs = zip(self.rivals, scores, strict=True)
            self.rivals = [rival for rival, score in pairs if score > configured.score - DECISIVE]

    def _explain(self) -> Iterator[None]:
        plain = SetUp(mountings(self._gravity.up)[0])
        if (held := self.explanation) and (
            held.set_up.mounting not in self._mountings() or self._is_refuted(held.set_up)
        ):
            self.explanation = None
        best = self.explanation.set_up if self.explanation else plain
        elsewhen: list[SetUp] = []
        for _ in range(MOST_CLIMBS):
            before = best
            best, *_ = yield from self._ranked([best, *map(best.changed, self._changes())])
            if self._may_be_late and (best != before or not elsewhen):
                bases = self._bases(best, is_first=not elsewhen)
                best, *elsewhen = yield from self._ranked(
                    [base.changed(("lag", lag)) for base in bases for lag in LAGS]
                )
            if best == before:
                break
        elsewhen = [each for each in elsewhen if abs(each.lag - best.lag) > SAME_LAG][:1]
        yield from self._conclude(best, plain, elsewhen)

    def _bases(self, best: SetUp, is_first: bool) -> list[SetUp]:
        """To try at every lag. What fitted least badly at a wrong time may mean nothing."""
        bases = [best._replace(lag=0)]
        if is_first and not (self.explanation and self._fit(best).is_good):
            scale = DEGREE if self.fastest_radps > FASTEST_RADPS else best.gyro_scale
            turned = (each for each in self._mountings() if each.is_rotation)
            bases += [SetUp(mounting, scale) for mounting in turned]
        return list(dict.fromkeys(bases))

    @property
    def _may_be_late(self) -> bool:
        return any(field == "lag" for field, _ in self.rivals)

    def _changes(self) -> list[Change]:
        rivals = (r for r in self.rivals if r[0] not in ("lag", "mounting") and self._is_likely(r))
        undoing: list[Change] = [("gyro_scale", 1.0), ("is_swapped", False)]
        return [*undoing, *rivals, *(("mounting", mounting) for mounting in self._mountings())]

    def _mountings(self) -> list[Mounting]:
        if self._gravity.up != "U":
            return list(mountings(self._gravity.up))
        return [Mounting(), *(value for field, value in self.rivals if field == "mounting")]

    def _conclude(self, best: SetUp, plain: SetUp, others: list[SetUp]) -> Iterator[None]:
        """Name nothing unless every part of it is needed."""
        fit = self._fit(best)
        is_close = fit.is_good and fit.score >= LEAST_TO_NAME and fit.misfit < MOST_MISFIT
        if best == CONFIGURED or not is_close:
            return
        held = self.explanation
        is_another = held and held.set_up._replace(lag=best.lag) != best
        if held and is_another and self._gain(best) < self._gain(held.set_up) + MARGIN:
            return  # on a dull stretch the simpler set-up scores better, and proves nothing
        undone = map(best.changed, zip(SetUp._fields, plain, strict=True))
        others += [set_up for set_up in undone if set_up != best]
        if best.is_swapped != (best.mounting != plain.mounting) and self.may_be_swapped:
            # A mirrored track and mirrored axes look alike at first.
            mirror = best._replace(is_swapped=not best.is_swapped)
            others += [mirror._replace(mounting=each) for each in self._mountings()]
        if max((yield from self._scores(others)), default=-math.inf) > fit.score - MARGIN:
            return
        rivals = [best._replace(mounting=m) for m in self._mountings() if m != best.mounting]
        is_sure = max((yield from self._scores(rivals)), default=-math.inf) < fit.score - MARGIN
        if held and held.set_up.mounting == best.mounting:
            is_sure |= held.is_mounting_sure
        lag_s = fine_lag_s(best.lag, lambda lag: self._fit(best._replace(lag=lag)).score)
        unmended = self._fit(CONFIGURED._replace(lag=best.lag, gyro_scale=best.gyro_scale))
        mended_share = 1.0 - fit.misfit / unmended.misfit if unmended.misfit else 0.0
        self.explanation = Explanation(best, mended_share, lag_s, is_sure)

    def _ranked(self, set_ups: list[SetUp]) -> Generator[None, None, list[SetUp]]:
        scores = yield from self._scores(set_ups)
        return [set_ups[at] for at in sorted(range(len(scores)), key=lambda at: -scores[at])]

    def _scores(self, set_ups: list[SetUp]) -> Generator[None, None, list[float]]:
        scores = []
        for set_up in set_ups:
            scores.append(self._fit(set_up).score)
            if self._fits >= FITS_A_TICK:
                self._fits = 0
                yield
        return scores

    def _is_refuted(self, set_up: SetUp) -> bool:
        """A few wrong fixes make any set-up miss, so that alone is not enough."""
        fit = self._fit(set_up)
        return fit.is_bad and fit.score < -DECISIVE

    def _gain(self, set_up: SetUp) -> float:
        return self._fit(set_up).score + set_up.cost

    def _fit(self, set_up: SetUp, steps: int = 0) -> Fit:
        mounting, gyro_scale, lag, is_swapped = set_up
        self._fits += 1
        gain, shown, missed, misfit = self._log.imu_fit(
            mounting.acc_axes, mounting.gyro_axes, self._gravity.scale, gyro_scale, lag, is_swapped,
            steps or self._memory.steps,
        )  # fmt: skip
        return Fit(gain - set_up.cost, shown, missed, misfit)
