"""From the outcomes to the figures and the verdict. Their order makes no difference."""

import math
import statistics
from collections.abc import Collection, Iterable
from operator import attrgetter
from typing import Literal

from msgspec import Struct
from msgspec.structs import asdict

from hil.campaign.bounds import binomial_upper, poisson_upper
from hil.campaign.classes import FAULT_FREE
from hil.campaign.definition import FORMAT_VERSION, Overrides
from hil.campaign.outcome import Outcome
from hil.campaign.runner import Runner
from hil.evaluation.text import counted

MOST_FALSE_ALERTS_PER_HOUR = 1.0


class Times(Struct, frozen=True, kw_only=True):
    runs: int  # in which it happened
    median_s: float | None
    max_s: float | None


class Figures(Struct, frozen=True, kw_only=True):
    runs: int
    crashed_runs: int
    epochs: int
    hazardous_epochs: int
    hazardous_runs: int
    hazardous_run_share_upper: float
    unbounded_epochs: int
    worst_ok_error_m: float | None
    longest_hazard_s: float
    availability: float | None
    faulty_runs: int
    ok_at_fault_runs: int
    time_to_alert: Times
    time_to_ok: Times


class ClassFigures(Figures, frozen=True, kw_only=True):
    covered: bool


class FalseAlerts(Struct, frozen=True, kw_only=True):
    hours: float
    alerts: int
    per_hour: float | None
    per_hour_upper: float | None
    exclusions: int


class Failure(Struct, frozen=True, kw_only=True):
    seed: int
    fault_class: str
    scenario: str
    covered: bool
    hazardous_epochs: int
    false_alerts: int
    crash: str | None


class CampaignSummary(Struct, frozen=True, kw_only=True):
    format_version: int = FORMAT_VERSION
    navcore_version: str
    scenarios: list[str]
    settings: Overrides
    verdict: Literal["pass", "fail"]
    reasons: list[str]
    overall: Figures
    covered: Figures
    uncovered: Figures
    false_alerts: FalseAlerts
    classes: dict[str, ClassFigures]
    not_run: dict[str, str]  # each class without a run, and why
    failures: list[Failure]


def summarise(
    runner: Runner, outcomes: Iterable[Outcome], only: Collection[str] = ()
) -> CampaignSummary:
    ordered, schedule = sorted(outcomes, key=attrgetter("seed")), runner.schedule
    covers = {fault_class.name: fault_class.covered for fault_class in schedule.classes}
    by_class = {name: [o for o in ordered if o.fault_class == name] for name in covers}
    overall = _figures(ordered)
    covered = _figures([o for o in ordered if covers[o.fault_class]])
    false_alerts = _false_alerts(by_class.get(FAULT_FREE, []))
    reasons = _reasons(overall, covered, false_alerts)

    def why_not(name: str) -> str:
        return schedule.no_room.get(
            name, "not asked for" if only and name not in only else "too few runs"
        )

    return CampaignSummary(
        navcore_version=runner.campaign.navcore_version,
        scenarios=[name for name, _ in runner.campaign.scenarios],
        settings=runner.campaign.settings,
        verdict="fail" if reasons else "pass",
        reasons=reasons,
        overall=overall,
        covered=covered,
        uncovered=_figures([o for o in ordered if not covers[o.fault_class]]),
        false_alerts=false_alerts,
        classes={
            name: ClassFigures(**asdict(_figures(runs)), covered=covers[name])
            for name, runs in by_class.items()
            if runs
        },
        not_run={name: why_not(name) for name, runs in by_class.items() if not runs},
        failures=[_failure(o, covers[o.fault_class]) for o in ordered if o.failed],
    )


def _figures(outcomes: list[Outcome]) -> Figures:
    finished = [o for o in outcomes if not o.crash]
    epochs = sum(o.epochs for o in finished)
    hazardous_runs = sum(o.hazardous_epochs > 0 for o in finished)
    tested_runs = sum(o.epochs > 0 for o in finished)  # the others are no evidence
    return Figures(
        runs=len(outcomes),
        crashed_runs=len(outcomes) - len(finished),
        epochs=epochs,
        hazardous_epochs=sum(o.hazardous_epochs for o in finished),
        hazardous_runs=hazardous_runs,
        hazardous_run_share_upper=_short(binomial_upper(hazardous_runs, tested_runs)),
        unbounded_epochs=sum(o.unbounded_epochs for o in finished),
        worst_ok_error_m=max(_known(o.worst_ok_error_m for o in finished), default=None),
        longest_hazard_s=max((o.longest_hazard_s for o in finished), default=0.0),
        availability=_short(sum(o.ok_epochs for o in finished) / epochs) if epochs else None,
        faulty_runs=sum(o.fault_from_s is not None for o in finished),
        ok_at_fault_runs=sum(bool(o.ok_at_fault) for o in finished),
        time_to_alert=_times(_known(o.time_to_alert_s for o in finished)),
        time_to_ok=_times(_known(o.time_to_ok_s for o in finished)),
    )


def _times(times_s: list[float]) -> Times:
    median_s = round(statistics.median(times_s), 3) if times_s else None
    return Times(runs=len(times_s), median_s=median_s, max_s=max(times_s, default=None))


def _false_alerts(fault_free: list[Outcome]) -> FalseAlerts:
    hours = math.fsum(o.duration_s for o in fault_free) / 3600
    alerts = sum(o.false_alerts for o in fault_free)
    return FalseAlerts(
        hours=_short(hours),
        alerts=alerts,
        per_hour=_short(alerts / hours) if hours else None,
        per_hour_upper=_short(poisson_upper(alerts) / hours) if hours else None,
        exclusions=sum(o.exclusions for o in fault_free),
    )


def _reasons(overall: Figures, covered: Figures, false_alerts: FalseAlerts) -> list[str]:
    """To fail."""
    reasons = []
    if covered.hazardous_runs:
        reasons.append(f"hazardous epochs in {counted(covered.hazardous_runs, 'covered run')}")
    if (rate := false_alerts.per_hour or 0.0) > MOST_FALSE_ALERTS_PER_HOUR:
        reasons.append(f"{rate:.4g} false alerts an hour")
    if overall.crashed_runs:
        reasons.append(f"{counted(overall.crashed_runs, 'run')} crashed")
    if not overall.availability:
        reasons.append("no epoch was ok, so nothing was tested")
    return reasons


def _failure(outcome: Outcome, covered: bool) -> Failure:
    keys = (key for key in Failure.__struct_fields__ if key != "covered")
    return Failure(**{key: getattr(outcome, key) for key in keys}, covered=covered)


def _known(values: Iterable[float | None]) -> list[float]:
    return [value for value in values if value is not None]


def _short(value: float) -> float:
    return float(f"{value:.6g}")
