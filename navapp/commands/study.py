"""The studies, which need no data. Their satellites are the simulator's nominal ones."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from statistics import median_high
from typing import get_args

import click
import numpy as np

from hil.simulation.sky.planned import nominal_sky
from navapp.commands.coast import imu_option
from navapp.commands.options import POSITIVE, Number, checked_systems, json_option, show
from navcore.imu_models import IMU_MODELS, ImuName
from navcore.integrity.limits import PROFILES
from navcore.planning import drift, spacing, start, streets
from navcore.planning.cruise import PLACE, CoastAiding
from navcore.planning.journey import Profile
from navcore.planning.motion import EPOCH_S, FASTEST_MPS
from navcore.planning.sensors import SENSOR_SETS, SensorSet
from navcore.planning.trips import run_trips

SPEED = Number(0.5, FASTEST_MPS)
COLD_STARTS = 3  # spread over the day
# The sets that can be run under the papers' assumptions too.
PAPERS_AIDING: dict[str, CoastAiding] = {"ins": "none", "wheels": "wheels"}


systems_option = click.option(
    "--systems", default="G", show_default=True, callback=checked_systems, help="Letters of GREC."
)
frequencies_option = click.option(
    "--frequencies", type=click.IntRange(1, 2), default=1, show_default=True
)
profile_option = click.option(
    "--profile", type=click.Choice(get_args(Profile), False), default="standard", show_default=True
)


@click.group("study")
def study() -> None:
    """Work out what a sensor set can do, without any data."""


@study.command("drift")
@imu_option
@click.option(
    "--seconds",
    type=Number(1.0, 600.0),
    multiple=True,
    default=(5.0, 10.0, 15.0, 30.0, 60.0),
    help="Repeatable.  [default: 5, 10, 15, 30 and 60]",
)
@json_option
def drift_command(imu: ImuName, seconds: tuple[float, ...], as_json: bool) -> None:
    """Say how an INS drifts from a perfect start, and each noise term's share."""
    model, found, rows = IMU_MODELS[imu], [], []
    for time_s in seconds:
        precise = drift.precise_m2(model, time_s)
        sigmas_m = {
            "precise_m": precise.sigma_m,
            "approximate_m": drift.approximate_m2(model, time_s).sigma_m,
            "filter_m": drift.filtered_m(model, time_s),
        }
        found.append({"time_s": time_s, **sigmas_m, "shares": precise.shares._asdict()})
        metres = (f"{sigma_m:.4f} m" for sigma_m in sigmas_m.values())
        rows.append((f"{time_s:g} s", *metres, *(f"{100 * s:.1f} %" for s in precise.shares)))
    terms = (name.replace("_", " ") for name in drift.Terms._fields)
    table = _table(("after", "precise", "approximate", "filter", *terms), rows)
    show(as_json, {"times": found}, f"Sigma on a level axis, and shares of its variance\n{table}")


@study.command("spacing")
@imu_option
@click.option(
    "--sensors",
    type=click.Choice(("ins", "wheels", "stops"), False),
    default="wheels",
    show_default=True,
)
@click.option("--speed", type=SPEED, default=5.0, show_default=True, help="In m/s.")
@profile_option
@json_option
def spacing_command(
    imu: ImuName, sensors: str, speed: float, profile: Profile, as_json: bool
) -> None:
    """Say how far apart a row of poles may stand where there is no GNSS."""
    vehicle, limits = replace(SENSOR_SETS[sensors], imu=imu), PROFILES[profile]
    ours_m = spacing.largest_spacing_m(nominal_sky(PLACE, "GE"), vehicle, speed, profile)
    found, lines = {"spacing_m": ours_m}, [f"for the navigator: {_spacing(ours_m)}"]
    if aiding := PAPERS_AIDING.get(sensors):
        sigma_m = limits.alert_limit_along_m / limits.k
        found["papers_spacing_m"] = theirs_m = spacing.papers_spacing_m(imu, aiding, speed, sigma_m)
        lines.append(f"under the papers' assumptions: {_spacing(theirs_m)}")
    show(as_json, found, "\n  ".join(("The largest spacing", *lines)))


@study.command("initialisation")
@imu_option
@systems_option
@frequencies_option
@click.option(
    "--sigma", type=POSITIVE, default=start.INITIALISED_M, show_default=True, help="The aim, in m."
)
@json_option
def initialisation_command(
    imu: ImuName, systems: str, frequencies: int, sigma: float, as_json: bool
) -> None:
    """Say how long a parked vehicle takes to know its place, with and without zero velocity."""
    sky, found, rows = nominal_sky(PLACE, systems), {}, []
    starts_s = sky.time_s[np.arange(COLD_STARTS) * len(sky.time_s) // COLD_STARTS].tolist()
    receiver = _receiver(imu, systems, frequencies)
    for ambiguities in ("float", "validated"):
        for name, has_zupt in ("without_zupt", False), ("with_zupt", True):
            # The gear, which comes with the wheels, says that it is parked.
            sensors = replace(receiver, wheels=has_zupt, zero_velocity=has_zupt)
            is_float = ambiguities == "float"
            each_s = [start.initialisation_s(sky, sensors, s, is_float, sigma) for s in starts_s]
            middle_s = _median(each_s)
            found[f"{ambiguities}_{name}"] = {"median_s": middle_s, "each_s": each_s}
            rows.append((ambiguities, name.split("_")[0], *map(_wait, (middle_s, *each_s))))
    hours = (f"at {(at_s - starts_s[0]) / 3600:.0f} h" for at_s in starts_s)
    table = _table(("ambiguities", "zero velocity", "median", *hours), rows)
    show(as_json, found, f"Time until sigma is {sigma:g} m east and north\n{table}")


@study.command("yaw")
@imu_option
@systems_option
@frequencies_option
@json_option
def yaw_command(imu: ImuName, systems: str, frequencies: int, as_json: bool) -> None:
    """Say how soon the yaw is known: parked, speeding up in a line, and on a Z-shaped path."""
    sky, sensors = nominal_sky(PLACE, systems), _receiver(imu, systems, frequencies)
    found, rows = {}, []
    for name, path in start.PATHS.items():
        sigmas_deg = start.yaw_sigmas_deg(sky, sensors, sky.time_s[0], path)
        aligned_s = start.aligned_s(sigmas_deg)
        found[name] = {"aligned_s": aligned_s, "step_s": EPOCH_S, "sigma_deg": sigmas_deg}
        shown_deg = (sigmas_deg[epoch] for epoch in (0, round(2 / EPOCH_S), round(5 / EPOCH_S), -1))
        rows.append((name, _wait(aligned_s), *(f"{deg:.3f} deg" for deg in shown_deg)))
    heads = "path", f"{start.ALIGNED_DEG:g} deg after", "at first", "2 s", "5 s", "at the end"
    show(as_json, found, f"Sigma of the yaw, from setting off\n{_table(heads, rows)}")


@study.command("canyon")
@imu_option
@systems_option
@frequencies_option
@click.option("--width", type=Number(4.0, 200.0), default=30.0, show_default=True, help="In m.")
@click.option("--height", type=Number(3.0, 500.0), default=60.0, show_default=True, help="In m.")
@click.option(
    "--speed", type=SPEED, multiple=True, default=(1.0, 5.0), help="Repeatable.  [default: 1 and 5]"
)
@profile_option
@json_option
def canyon_command(
    imu: ImuName,
    systems: str,
    frequencies: int,
    width: float,
    height: float,
    speed: tuple[float, ...],
    profile: Profile,
    as_json: bool,
) -> None:
    """Compare speeds through 170 m of street canyon, for a day of departures."""
    route, visibility = streets.canyon(nominal_sky(PLACE, systems), width, height)
    found, rows = [], []
    for name, has_wheels in ("ins", False), ("wheels", True):
        sensors = _receiver(imu, systems, frequencies)
        sensors = replace(sensors, wheels=has_wheels, constraints=has_wheels)
        for speed_mps in speed:
            trips = run_trips(route, visibility, sensors, speed_mps, profile)
            lost_m = _median(trips.lost_at_m)
            sigma_m = float(np.median(trips.sigma_m.max(axis=(1, 2))))
            figures = {"availability": trips.availability, "lost_at_m": lost_m, "sigma_m": sigma_m}
            found.append({"sensors": name, "speed_mps": speed_mps, **figures})
            lost = "never" if lost_m is None else f"{lost_m:g} m"
            available = f"{100 * trips.availability:.0f} %"
            rows.append((name, f"{speed_mps:g} m/s", available, lost, f"{sigma_m:.3f} m"))
    table = _table(("sensors", "speed", "available", "lost at", "worst sigma"), rows)
    show(as_json, {"trips": found}, f"The last two are medians over the departures\n{table}")


def _receiver(imu: ImuName, systems: str, frequencies: int) -> SensorSet:
    return SensorSet(imu=imu, systems=systems, frequencies=1 if frequencies == 1 else 2)


def _median(values: Iterable[float | None]) -> float | None:
    """None is more than any number."""
    middle = median_high(math.inf if value is None else value for value in values)
    return None if math.isinf(middle) else middle


def _wait(time_s: float | None) -> str:
    if time_s is None:
        return "not reached"
    return f"{time_s:g} s" if time_s < 120.0 else f"{time_s / 60:.1f} min"


def _spacing(spacing_m: int | None) -> str:
    if spacing_m is None:
        return f"none, down to {spacing.LEAST_SPACING_M} m"
    return f"{spacing_m} m" + " or more" * (spacing_m == spacing.MOST_SPACING_M)


def _table(heads: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(heads, *rows, strict=True)]
    return "\n".join("  " + "  ".join(map(str.rjust, row, widths)) for row in (heads, *rows))
