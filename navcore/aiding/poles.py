"""Range and bearing to mapped poles. Each pole in view is a fault hypothesis of its own."""

import math
from typing import ClassVar, Self

from msgspec.structs import replace

from cython_ext.state import Index
from cython_ext.tuples import Pair
from navcore.aiding.aid import GATE, PATIENCE_US, Aid, passes_gate
from navcore.aiding.gnss.rtk_fixes import WIDE_SIGMA_M
from navcore.integrity.bank import Bank
from navcore.integrity.budget import PoleBudget
from navcore.integrity.hypotheses import LIDAR, WRONG_PATTERN, Hypothesis, wrong_pole
from navcore.integrity.limits import pole_budget_for
from navcore.lidar import suspects
from navcore.lidar.association import Pairing, associate
from navcore.lidar.ellipses import largest_sigma, squared_sigmas
from navcore.lidar.holdings import Holdings
from navcore.lidar.pole_map import PoleMap
from navcore.lidar.rig import Rig
from navcore.lidar.search import PLACED_SIGMA_M, Search
from navcore.lidar.strangers import MEMORY_US, Strangers
from navcore.measurements import PoleDetections
from navcore.microseconds import NEVER_US, SECOND_US, period_us, turn_end_us
from navcore.settings import Settings
from navcore.solution import AidRecord, Verdict

IN_VIEW_US, IN_PLACE_US = SECOND_US, SECOND_US // 4  # since a pole was last used
MOST_SIGHTINGS = 32  # of a scan, the nearest
MAP_MARGIN_M = 10.0  # beyond the range, for the poles that a sighting could be taken for
ABEAM_SHARE = 0.5  # of the range, ahead or astern
READMITTING_POLES = 2
DISAGREES = "the map disagrees with the RTK fixes"


class Poles(Aid, kw_only=True):
    source: ClassVar[str] = PoleDetections.source
    faults: ClassVar[tuple[Hypothesis, ...]] = (LIDAR,)

    pole_map: PoleMap
    rig: Rig
    budget: PoleBudget
    search: Search
    holdings: Holdings = Holdings()
    strangers: Strangers = Strangers()
    confirmed_us: int = NEVER_US  # when a pole that had not been in view was found in its place
    shift_m: Pair = (0.0, 0.0)  # of the map, for which it is excluded
    vouched: frozenset[int] = frozenset()  # poles that have since denied that shift
    refused_m: float = 0.0  # how far away the poles that were refused put the vehicle
    winners: frozenset[int] = frozenset()  # poles that the filter yielded to, until a third agrees
    yielded_m: float = 0.0  # and by how much
    yielded_us: int = NEVER_US

    @classmethod
    def started(cls, ekf: Bank, settings: Settings, pole_map: PoleMap) -> Self:
        rig = Rig.of(settings.lidar)
        rig.start(ekf)
        return cls(
            settings=settings,
            period_us=period_us(settings.rates.lidar_hz),
            pole_map=pole_map,
            rig=rig,
            budget=pole_budget_for(settings.integrity),
            search=Search(),
        )

    def copy(self) -> Self:
        return replace(self, search=replace(self.search))

    @property
    def disputed_m(self) -> float:
        return max(self.refused_m, self.yielded_m)

    def fuse(
        self, ekf: Bank, scan: PoleDetections, is_anchored: bool, records: list[AidRecord]
    ) -> None:
        time_us = self.offered_us = ekf.time_us
        self.due_us = turn_end_us(time_us, self.period_us)
        refused, in_place = [], set()
        for pairing in self._pair(ekf, scan):
            if not (fits := pairing.is_in_gate and not self.strangers.include(pairing)):
                refused.append(pairing)
            elif is_anchored and self._is_premature(ekf, pairing):
                continue
            else:
                in_place.add(pairing.pole.number)
                if self.exclusion:
                    self._weigh_readmission(time_us, pairing)
            if fits and pairing.risk <= self.budget.pairing_risk and not self.exclusion:
                self._use(ekf, pairing, records)
            else:
                self._reject(ekf, pairing, records)
        in_place.update(self.holdings.used_since(time_us - IN_PLACE_US))
        self.strangers = self.strangers.updated(time_us, refused, in_place, is_anchored)
        self._hear_strangers(ekf, is_anchored)

    def step(self, ekf: Bank, is_anchored: bool) -> None:
        if ekf.time_us - self.offered_us > MEMORY_US:
            self.refused_m = 0.0
        if is_anchored:
            self.yielded_m = 0.0
        if is_anchored or self.is_in_use(ekf.time_us):
            point_m = self.settings.output_offset_m
            suspects.close_cases(ekf, self._in_view(ekf), point_m, self.budget)

    def _pair(self, ekf: Bank, scan: PoleDetections) -> list[Pairing]:
        """The nearest first."""
        rig, matched = self.rig, {}
        nearest = sorted(scan.poles, key=lambda pole: math.hypot(pole.forward_m, pole.left_m))
        del nearest[MOST_SIGHTINGS:]
        if not self.exclusion:
            matched = self.search.run(ekf, nearest, rig, self.pole_map, self.budget)
        pairings, placed = [], []
        for detection in nearest:
            if not (sighting := rig.sight(ekf, detection)):
                continue
            if pole := matched.get(detection):
                pairings.append(Pairing(sighting, pole, (0.0, 0.0), is_in_gate=True, risk=0.0))
            elif sighting.doubt_m <= PLACED_SIGMA_M:
                placed.append(sighting)
        around = self.pole_map.near(ekf.place, rig.range_m + MAP_MARGIN_M) if placed else []
        return pairings + associate(placed, around, rig, GATE[2])

    def _in_view(self, ekf: Bank) -> list[int]:
        return self.holdings.used_since(ekf.time_us - IN_VIEW_US)

    def _is_premature(self, ekf: Bank, pairing: Pairing) -> bool:
        """A pole can outvote RTK fixes, so it waits for its gate to be narrow, or narrowest."""
        sighting, pole, *_ = pairing
        sigma_m = math.hypot(largest_sigma(sighting.covariance_m2), self.rig.survey_sigma_m(pole))
        is_abeam = abs(sighting.point_m[0]) <= ABEAM_SHARE * math.hypot(*sighting.sight_m)
        return not (sigma_m <= WIDE_SIGMA_M or is_abeam or pole.number in self._in_view(ekf))

    def _use(self, ekf: Bank, pairing: Pairing, records: list[AidRecord]) -> None:
        (sighting, pole, *_), rig, in_view = pairing, self.rig, self._in_view(ekf)
        hypothesis, survey_m = wrong_pole(pole.number), rig.survey_sigma_m(pole)
        if pole.number not in in_view and len(in_view) >= suspects.MOST_IN_VIEW:
            return
        if not (ekf.oldest(hypothesis) and ekf.slot_index(pole.number)):
            if not passes_gate(ekf, rig.observe(ekf, sighting, pole)):
                self._reject(ekf, pairing, records)
                return
            self.holdings = self.holdings.using(ekf, pole.number, survey_m)
            self._welcome(ekf, pole.number, in_view)
        observation = rig.observe(ekf, sighting, pole)
        if is_used := ekf.fuse_unless((LIDAR, WRONG_PATTERN, hypothesis), observation, GATE[2]):
            self.holdings = self.holdings.using(ekf, pole.number, survey_m)
            self.note_used(ekf.time_us)
        verdict = Verdict.USED if is_used else Verdict.REJECTED
        records.append(self.record(ekf.time_us, observation, verdict))

    def _welcome(self, ekf: Bank, number: int, in_view: list[int]) -> None:
        if not ekf.oldest(wrong_pole(number)):
            suspects.open_case(ekf, number, in_view)
        if number not in in_view:
            self.confirmed_us = ekf.time_us
            if number not in self.winners and ekf.time_us - self.yielded_us >= self.hold_us:
                self.yielded_m = 0.0

    def _reject(self, ekf: Bank, pairing: Pairing, records: list[AidRecord]) -> None:
        observation = self.rig.observe(ekf, pairing.sighting, pairing.pole)
        passes_gate(ekf, observation)
        records.append(self.record(ekf.time_us, observation, Verdict.REJECTED))

    def _weigh_readmission(self, time_us: int, pairing: Pairing) -> None:
        """A pole in its place counts if the position is too sharp to be hiding the shift."""
        (east_m, north_m), (ee, en, nn) = pairing.miss_m, pairing.sighting.covariance_m2
        survey_m2 = self.rig.survey_sigma_m(pairing.pole) ** 2
        apart_m = east_m - self.shift_m[0], north_m - self.shift_m[1]
        if squared_sigmas(apart_m, (ee + survey_m2, en, nn + survey_m2)) > GATE[2]:
            self.vouched |= {pairing.pole.number}
        if len(self.vouched) >= READMITTING_POLES:
            self.exclusion, self.confirmed_us = None, time_us

    def _hear_strangers(self, ekf: Bank, is_anchored: bool) -> None:
        """They win once they are two, and outnumber the poles in use. One only widens the level."""
        alike, in_use = self.strangers.alike(self.confirmed_us), len(self._in_view(ekf))
        miss_m, self.refused_m = max((stranger.size_m for stranger in alike), default=0.0), 0.0
        if len(alike) <= max(in_use, 1):
            if in_use <= 1 and not is_anchored:
                self.refused_m = self.strangers.doubt_m(self.confirmed_us)
        elif self.exclusion or any(stranger.is_vouched for stranger in alike):
            self.refused_m = miss_m
            if not self.exclusion or any(stranger.seen_us == ekf.time_us for stranger in alike):
                self.exclusion, self.shift_m, self.vouched = DISAGREES, alike[0].miss_m, frozenset()
        else:
            for axis in range(2):
                ekf.widen(Index.POSITION + axis, miss_m / 2.0)
                ekf.widen(Index.VELOCITY + axis, miss_m * SECOND_US / PATIENCE_US)
            self.winners = frozenset(stranger.number for stranger in alike)
            self.strangers, self.yielded_us = Strangers(), ekf.time_us
            self.yielded_m += miss_m
