"""Wrong set-ups of the real drives, and what a replay says of each.

Run: python -m tests.studies.wrong_setups [DRIVE [WORDS]]
WORDS keep the rows whose set-up has them.
A hazardous epoch is an epoch of truth.csv that is `ok` and beyond the alert limit.
"""

import csv
import math
import os
import sys
import tempfile
import tomllib
from dataclasses import dataclass, field
from functools import cache
from itertools import permutations, product
from pathlib import Path

import numpy as np
import tomli_w

from drivers.axes import flu_from
from drivers.errors import InputError
from hil.evaluation import evaluate
from navapp.config import load_config
from navapp.replay import replay

DRIVES = ("tokyo-1105", "colorado-0708", "comma2k19-seg40")
ACC = ("acc_x_mps2", "acc_y_mps2", "acc_z_mps2")
GYRO = ("gyro_x_radps", "gyro_y_radps", "gyro_z_radps")
SPEEDS = ("speed_mps", "rear_left_mps", "rear_right_mps")
MUNICH_DEG = (48.14, 11.58)


@dataclass(frozen=True)
class Mistake:
    causes: str  # that must be named, and no other
    words: str = ""  # that the messages must have
    factors: dict = field(default_factory=dict)  # by column
    offsets_s: dict = field(default_factory=dict)  # by source, added to its time_offset_s
    axes: str | None = None
    is_swapped: bool = False
    is_in_europe: bool = False


def right_handed():
    for letters in (p for c in product("FB", "LR", "UD") for p in permutations(c)):
        try:
            flu_from(axes := "".join(letters))
        except ValueError:
            continue
        yield axes


def times(factor, *columns):
    return dict.fromkeys(columns, factor)


def mistakes(folder):
    config = tomllib.loads((folder / "drive.toml").read_text())
    axes, has_wheels = config["imu"]["axes"], "wheels" in config
    found = {
        "g": Mistake("acc_units", 'Set imu.units.acc = "g"', times(1 / 9.80665, *ACC)),
        "m/s² as g": Mistake("acc_units", "Remove imu.units.acc", times(9.80665, *ACC)),
        "degrees": Mistake("gyro_units", 'Set imu.units.gyro = "deg/s"', times(57.29578, *GYRO)),
        "radians as degrees": Mistake("gyro_units", "Remove", times(0.01745329, *GYRO)),
        "g and degrees": Mistake(
            "acc_units gyro_units", "deg/s", times(1 / 9.80665, *ACC) | times(57.29578, *GYRO)
        ),
        "gravity's sign": Mistake("axes", "Negate every accelerometer axis", times(-1, *ACC)),
        "swapped": Mistake("lat_lon_swapped", "latitude and longitude", is_swapped=True),
        "swapped in Europe": Mistake("lat_lon_swapped", is_swapped=True, is_in_europe=True),
        "Unix stamps": Mistake("no_overlap", "Unix", offsets_s={"imu": 315_964_782}),
        "a time zone": Mistake("no_overlap", "9 h", offsets_s={"imu": 9 * 3600}),
    }
    for wrong in right_handed():
        if wrong != axes:
            found[f"axes {wrong}"] = Mistake("axes", f'imu.axes = "{axes}"', axes=wrong)
    for sensor, columns in (("accelerometer", ACC), ("gyro", GYRO)):
        for name, column in zip("xyz", columns, strict=True):
            words = f"Negate the {sensor}'s {name} axis"
            found[f"sign of {column}"] = Mistake("axes", words, times(-1, column))
    groups = [("imu",), ("gnss",), *[("wheels",), ("imu", "wheels")] * has_wheels]
    late = [*product(groups, (-18, 18)), *product(groups[::2], (-37, -2, 1, 19))]
    for sources, late_s in late:
        found[f"{' and '.join(sources)} {late_s:+} s"] = Mistake(
            "time_offset",
            f"{abs(late_s)} s between" if abs(late_s) > 17 else "",
            offsets_s=dict.fromkeys(sources, late_s),
        )
    if has_wheels:
        for name, factor in (("km/h", 3.6), ("mph", 2.236936)):
            words = f'Set wheels.units.speed = "{name}"'
            found[name] = Mistake("wheel_units", words, times(factor, *SPEEDS))
        found["m/s as km/h"] = Mistake("wheel_units", "not km/h", times(1 / 3.6, *SPEEDS))
        found["wheels times 1.41"] = Mistake("wheel_units", "scale = 0.7", times(1.41, *SPEEDS))
    found["all at once"] = Mistake(
        "acc_units gyro_units axes time_offset",
        f'imu.axes = "{axes}"',
        times(1 / 9.80665, *ACC) | times(57.29578, *GYRO),
        {"imu": -18},
        "LFD",
    )
    return found


@cache
def _columns(path, from_s, to_s):
    with path.open() as file:
        header = next(file).strip().split(",")
        lines = (line for line in file if from_s <= float(line.partition(",")[0]) < to_s)
        return dict(zip(header, zip(*csv.reader(lines), strict=True), strict=True))


def _moved_to_europe(columns):
    """With the same steps in metres."""
    lat, lon = (np.array(columns[name], float) for name in ("lat_deg", "lon_deg"))
    (north_m, east_m), (new_north_m, new_east_m) = map(_radii_m, (lat[0], MUNICH_DEG[0]))
    return {
        "lat_deg": MUNICH_DEG[0] + (lat - lat[0]) * north_m / new_north_m,
        "lon_deg": MUNICH_DEG[1] + (lon - lon[0]) * east_m / new_east_m,
    }


def _radii_m(lat_deg):
    squeeze = 1.0 - 6.69438e-3 * math.sin(math.radians(lat_deg)) ** 2
    east_m = 6_378_137.0 / math.sqrt(squeeze)
    return east_m * (1.0 - 6.69438e-3) / squeeze, east_m * math.cos(math.radians(lat_deg))


def spoil(folder, mistake, into, span_s=(-math.inf, math.inf)):
    """Write the drive, or a span of it from its first fix, and return its configuration."""
    config = tomllib.loads((folder / "drive.toml").read_text())
    with (folder / "gnss.csv").open() as file:
        start_s = float(next(csv.DictReader(file))["time_s"])
    config["imu"]["axes"] = mistake.axes or config["imu"]["axes"]
    for source in config.keys() & {"imu", "gnss", "wheels"}:
        table = config[source]
        offset_s = table.get("time_offset_s", 0.0)
        table["time_offset_s"] = offset_s + mistake.offsets_s.get(source, 0.0)
        span = (start_s + edge_s - offset_s for edge_s in span_s)
        columns = dict(_columns(folder / table["file"], *span))
        for name in columns.keys() & mistake.factors.keys():
            columns[name] = [f"{float(c) * mistake.factors[name]:.8g}" for c in columns[name]]
        if source == "gnss" and mistake.is_in_europe:
            columns |= {k: list(map(str, v)) for k, v in _moved_to_europe(columns).items()}
        if source == "gnss" and mistake.is_swapped:
            columns |= {"lat_deg": columns["lon_deg"], "lon_deg": columns["lat_deg"]}
        rows = (columns, *zip(*columns.values(), strict=True))
        (into / table["file"]).write_text("".join(",".join(row) + "\n" for row in rows))
    (into / "drive.toml").write_text(tomli_w.dumps(config))
    return into / "drive.toml"


def events_in(out):
    with (out / "events.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def ok_rows(out):
    return (out / "solution.csv").read_text().count(",ok\n")


def describe(folder, mistake, span_s=(-math.inf, math.inf)):
    """Seconds until a cause is named, the `ok` rows, hazardous epochs, and what was said."""
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch) / "out"
        try:
            config = load_config(spoil(folder, mistake, Path(scratch), span_s))
            summary = replay(config, out).summary
        except InputError as error:
            return "refused", 0, 0, [str(error).replace(scratch + "/", "")]
        with (out / "solution.csv").open() as file:
            start_s = float(next(csv.DictReader(file))["time_s"])
        told = [event for event in events_in(out) if event["event"] == "diagnosis"]
        named = f"{float(told[0]['time_s']) - start_s:.1f} s" if told else "never"
        causes = {finding.cause for finding in summary.diagnosis}
        messages = [finding.message for finding in summary.diagnosis]
        if causes != set(mistake.causes.split()) or mistake.words not in " ".join(messages):
            messages.insert(0, "NOT AS EXPECTED")
        ok = ok_rows(out)
        hazardous = ok and evaluate(out, folder / "truth.csv").overall.hazardous_epochs
        return f"{named} ({len(told)})", ok, hazardous, messages


def main(drive="", words=""):
    data = Path(os.environ.get("NAVCORE_DATA", Path(__file__).parents[3] / "shared" / "data"))
    for folder in (data / "drives" / name for name in DRIVES if drive in name):
        print(f"{folder.name:<22}{'named (events)':>15}{'ok rows':>9}{'hazardous':>11}  message")
        for name, mistake in {"right": Mistake(""), **mistakes(folder)}.items():
            if words in name:
                named, ok, hazardous, messages = describe(folder, mistake)
                row = f"{name:<22}{named:>15}{ok:>9}{hazardous:>11}  {' | '.join(messages)}"
                print(row, flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
