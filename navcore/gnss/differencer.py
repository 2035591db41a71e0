"""The rover's observations less the base's. It keeps what arrives beside them, and no estimate."""

import math
from collections import Counter
from operator import attrgetter
from typing import TypeAlias

from msgspec import Struct
from msgspec.structs import replace

from cython_ext.orbits import Orbit
from cython_ext.sky import Site
from cython_ext.tuples import Place, Vector
from navcore.gnss import point
from navcore.gnss.bands import LIGHT_MPS, SYSTEMS, paired
from navcore.gnss.base import STATED_OFF_M, Base, BaseEpoch, by_satellite
from navcore.gnss.differences import Difference, Differences, Satellite
from navcore.gnss.ephemerides import Ephemerides
from navcore.gnss.ephemeris import Ephemeris
from navcore.gnss.fading import Fading
from navcore.gnss.observations import BasePosition, Observations, Signal
from navcore.measurements import MAX_HEIGHT_M
from navcore.settings import RawSettings

Reference: TypeAlias = Ephemeris | Observations | BasePosition  # the observations are the base's

# The model is linear within this of the truth, to a fraction of a millimetre.
NEAR_M = 40.0
MOST_PASSES = 8
LONGEST_BASELINE_M = 100_000.0
LONGEST_PHASE_M = 1e10


class Sight(Struct, frozen=True, gc=False):
    signals: list[Signal]
    orbit: Orbit
    modelled_m: float
    gradient: Vector
    sine: float


class Differencer:
    """`trouble` says why the latest epoch gave no differences, or what else a user should know."""

    def __init__(self, settings: RawSettings) -> None:
        self.trouble: str | None = None
        self.single: point.Point | None = None  # the rover alone, where there are no differences
        self._settings, self._least_sine = settings, math.sin(math.radians(settings.mask_deg))
        self._ephemerides, self._base = Ephemerides(), Base(settings.base_ecef_m)
        self._fading = Fading()
        self._site: Site | None = None

    def inform(self, item: Reference) -> bool:
        """Return False if it is implausible."""
        if isinstance(item, BasePosition):
            self._base.place(item)
        elif not isinstance(item, Observations):
            return self._ephemerides.add(item)
        elif item.is_plausible():
            self._base.add(item)
        else:
            return False
        return True

    def difference(self, rover: Observations, near: Place | None = None) -> Differences | None:
        """None where not even a rough position is known. `near` is the caller's best guess."""
        if near and abs(near[2]) <= MAX_HEIGHT_M:
            self._site = Site(near)
        satellites = by_satellite(rover.signals)
        orbits = {
            name: orbit
            for name in satellites
            if name[:1] in SYSTEMS and (orbit := self._ephemerides.orbit(name, rover.time_s))
        }
        self.trouble = self._why_few_orbits(satellites, orbits, rover.time_s)
        if not (orbits and (located := self._locate(rover.time_s, satellites, orbits))):
            return None
        site, sights, clock_m = located
        time_s, found, baseline_m = rover.time_s - clock_m / LIGHT_MPS, [], 0.0
        if (epochs := self._usable_base(rover.time_s, site)) and (base := self._base.site):
            found = self._less_base(rover.time_s, sights, epochs, base)
            baseline_m = math.dist(site.ecef_m, base.ecef_m)
        self.single = None if found else point.solve(self._ranges(sights))
        return Differences(time_s, site.place, baseline_m, found)

    def _locate(
        self, time_s: float, satellites: dict[str, list[Signal]], orbits: dict[str, Orbit]
    ) -> tuple[Site, dict[str, Sight], float] | None:
        """A site near the antenna, the satellites from there, and the receiver's clock."""
        known = self._site
        site = known or self._base.site or Site((0.0, 0.0, 0.0))
        for _ in range(MOST_PASSES):
            sights = {
                name: Sight(signals, orbit, *site.sight(orbit, time_s, signals[0].pseudorange_m))
                for name, orbit in orbits.items()
                if (signals := satellites[name])
            }
            residuals_m = [s.signals[0].pseudorange_m - s.modelled_m for s in sights.values()]
            clock_m = point.median(residuals_m)
            is_near = point.median(abs(r - clock_m) for r in residuals_m) < NEAR_M / 4.0
            if site is known and is_near:
                return site, sights, clock_m
            if not (found := point.solve(self._ranges(sights, is_masked=False))):
                return (site, sights, clock_m) if site is known else None
            if math.hypot(*found.step_m) < NEAR_M:
                self._site = site
                return (site, sights, clock_m) if abs(site.place[2]) <= MAX_HEIGHT_M else None
            site = site.moved_by(found.step_m)
        return None

    def _ranges(self, sights: dict[str, Sight], is_masked: bool = True) -> list[point.Range]:
        return [
            (name[0], sight.gradient, sight.signals[0].pseudorange_m - sight.modelled_m)
            for name, sight in sights.items()
            if sight.sine >= self._least_sine or not is_masked
        ]

    def _usable_base(self, time_s: float, site: Site) -> dict[str, BaseEpoch]:
        base, nearest = self._base, self._base.nearest(time_s)
        ages_s = {system: abs(time_s - epoch.time_s) for system, epoch in nearest.items()}
        epochs = {s: e for s, e in nearest.items() if ages_s[s] <= self._settings.longest_age_s}
        base.check(time_s, epochs.values(), self._ephemerides)
        if not nearest:
            self.trouble = "no observations have come from the base"
        elif not epochs:
            self.trouble = (
                f"the base is stale: its nearest epoch is {min(ages_s.values()):.0f} s away"
            )
        elif not base.site:
            self.trouble = "the base's position is not known: it sends no RTCM 1005, so give it"
        elif base.is_another:
            self.trouble = (
                f"the base has changed: it now states a position {base.stated_off_m:.2f} m from "
                "the one given"
            )
        elif base.off_m:
            self.trouble = (
                f"the base's position is {base.off_m:.0f} m from where its observations put it"
            )
        elif (baseline_m := math.dist(site.ecef_m, base.site.ecef_m)) > LONGEST_BASELINE_M:
            self.trouble = f"the base is {baseline_m / 1000:.0f} km away, which is too far for RTK"
        else:
            if base.stated_off_m > STATED_OFF_M and not self.trouble:
                self.trouble = (
                    f"the base states a position {base.stated_off_m:.2f} m from the one given"
                )
            return epochs
        return {}

    def _less_base(
        self, time_s: float, sights: dict[str, Sight], epochs: dict[str, BaseEpoch], base: Site
    ) -> list[Satellite]:
        found, moves, systems = [], self._base.moves, self._settings.systems
        frequencies, losses_db = self._settings.frequencies, {}
        for name, sight in sights.items():
            ours, orbit, gradient, sine = sight.signals, sight.orbit, sight.gradient, sight.sine
            epoch = epochs.get(system := name[0])
            if sine < self._least_sine or system not in systems or not epoch:
                continue
            if not (theirs := epoch.satellites.get(name)):
                continue
            apart_m, differences = sight.modelled_m - epoch.modelled_m(base, name, orbit), []
            codes = tuple(map(_code, ours)), tuple(map(_code, theirs))
            for frequency, a, b, group, wavelength_m in paired(
                system, orbit.channel, frequencies, *codes
            ):
                our, their = ours[a], theirs[b]
                if not frequency and our.cn0_dbhz > 0.0 and their.cn0_dbhz > 0.0:
                    losses_db[name] = their.cn0_dbhz - our.cn0_dbhz
                differences.append(
                    Difference(
                        frequency,
                        group,
                        (our.arc, their.arc, moves),
                        wavelength_m,
                        our.pseudorange_m - their.pseudorange_m - apart_m,
                        _phase_m(our, wavelength_m) - _phase_m(their, wavelength_m) - apart_m,
                        our.cn0_dbhz,
                    )
                )
            if differences:
                age_s = abs(time_s - epoch.time_s)
                found.append(Satellite(name, gradient, sine, orbit.channel, age_s, differences))
        if faded := self._fading.faded(time_s, losses_db):
            found = [replace(each, is_faded=True) if each.name in faded else each for each in found]
        return sorted(found, key=attrgetter("sine"), reverse=True)

    def _why_few_orbits(
        self, satellites: dict[str, list[Signal]], orbits: dict[str, Orbit], time_s: float
    ) -> str | None:
        if 2 * len(orbits) >= len(satellites):
            return None
        lacking = sorted(name for name in satellites.keys() - orbits.keys() if name[:1] in SYSTEMS)
        whys = Counter(self._ephemerides.why_not(name, time_s) for name in lacking)
        reasons = ", ".join(f"{why}: {count}" for why, count in whys.items())
        return f"{len(lacking)} of {len(satellites)} satellites lack ephemerides ({reasons})"


def kind_of(trouble: str) -> str:
    """The same whatever its figures."""
    return "".join(filter(str.isalpha, trouble))


_code = attrgetter("code")


def _phase_m(signal: Signal, wavelength_m: float) -> float:
    cycles = signal.phase_cycles
    phase_m = signal.phase_m if math.isnan(cycles) else cycles * wavelength_m
    return phase_m if abs(phase_m) < LONGEST_PHASE_M else math.nan
