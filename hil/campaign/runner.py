"""A seed's run, from the simulator through the navigator to its outcome."""

from typing import Any

import msgspec
from msgspec.structs import replace

from hil.campaign.definition import Campaign, overridden
from hil.campaign.judging import judge
from hil.campaign.outcome import Outcome
from hil.campaign.schedule import Schedule
from hil.simulation import simulate
from hil.simulation.sky.tables import Sky
from hil.simulation.street.tables import Street
from navcore import Navigator


class Runner:
    """It keeps nothing from one run to the next."""

    def __init__(self, campaign: Campaign) -> None:
        self.campaign = campaign
        self.schedule = Schedule(campaign)

    def run(self, seed: int) -> Outcome:
        try:
            drive = simulate(self.schedule.scenario(seed), seed)
            settings = overridden(drive.settings, self.campaign.settings)
            navigator = Navigator(settings, pole_map=drive.pole_map, grid_map=drive.grid_map)
            solutions = list(drive.play(navigator))
            limits, timeline = navigator.finish().limits, self.schedule.case(seed).timeline
            return judge(self._blank(seed), solutions, drive.truth, timeline, limits)
        except Exception as error:  # a finding, which must not cost the other runs
            return self.crashed(seed, f"{type(error).__name__}: {error}")

    def crashed(self, seed: int, cause: str) -> Outcome:
        return replace(self._blank(seed), crash=cause)

    def _blank(self, seed: int) -> Outcome:
        case, scenario = self.schedule.case(seed), self.schedule.scenario(seed)
        from_s, to_s = self.schedule.span_s(seed) or (None, None)
        return Outcome(
            seed=seed,
            fault_class=case.fault_class.name,
            scenario=case.scenario_name,
            fault_from_s=from_s,
            fault_to_s=to_s,
            faults=scenario.faults,
            street=_troubles(scenario.street) if scenario.street else None,
            sky=_sky_troubles(scenario.sky) if scenario.sky else None,
        )


def _troubles(street: Street) -> dict[str, Any]:
    keys = ("changes", "tunnels", "rain_mm_per_h", "snow_mm_per_h")
    return _as_journalled({key: getattr(street, key) for key in keys})


def _sky_troubles(sky: Sky) -> dict[str, Any]:
    keys = ("shift_h", "stretches", "slips", "random_slips")
    return _as_journalled({key: getattr(sky, key) for key in keys} | {"gaps": sky.base.gaps})


def _as_journalled(values: dict[str, Any]) -> dict[str, Any]:
    """Those that are set, as they are read back."""
    troubles = {key: value for key, value in values.items() if value}
    return msgspec.json.decode(msgspec.json.encode(troubles), type=dict[str, Any])
