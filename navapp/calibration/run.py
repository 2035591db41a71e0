"""Calibrates a drive, and writes its configuration."""

import textwrap
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import asdict, replace

from drivers.axes import axes_of
from drivers.errors import InputError
from drivers.formats.staging import staged_file
from drivers.formats.tables.units import FACTORS, Units
from drivers.formats.toml import parse_toml
from drivers.gps_time import LATEST_LEAP_SECONDS
from navapp.calibration import words
from navapp.calibration.document import Edit, edited
from navapp.calibration.sources import Read
from navapp.config import Config
from navcore.calibration.calibrator import Calibration, calibrate
from navcore.calibration.errors import CalibrationError, WrongUnitError
from navcore.calibration.findings import Estimate, Finding
from navcore.calibration.lidar import calibrate_lidar
from navcore.calibration.verdicts import findings_of, warnings_of

MODEL = "imu.model."
UNIT_TOLERANCE = 0.08  # a speedometer may read this high
NOTE_WIDTH = 98


class Calibrated(NamedTuple):
    findings: list[Finding]
    warnings: list[str]


def calibrate_drive(config: Config, read: Callable[[Config], Read], name: Path) -> Calibrated:
    """The IMU is read again in another unit, if its data asks for one."""
    mended: dict[str, Finding] = {}
    while True:
        drive, scans, warnings = read(config)
        try:
            found = calibrate(drive, config.navigator_settings())
            break
        except CalibrationError as error:
            if not isinstance(error, WrongUnitError) or error.quantity in mended:
                raise InputError(f"{name}: {error}") from None
            if config.is_live:
                raise InputError(f"{name}: {error.evidence}. Check [imu.stim300].") from None
            key = f"imu.units.{error.quantity}"
            mended[error.quantity] = Finding(key=key, value=error.unit, reason=error.evidence)
            units = replace(config.imu.units or Units(), **{error.quantity: error.unit})
            config = replace(config, imu=replace(config.imu, units=units))
    findings = [*mended.values(), *_findings(found, config)]
    warnings += _warnings(found, config, findings)
    if config.lidar and scans is not None:
        offset_s = config.lidar.time_offset_s
        of_lidar, doubts = calibrate_lidar(found, config.navigator_settings(), offset_s, scans)
        findings, warnings = findings + of_lidar, warnings + doubts
    return Calibrated(findings, warnings)


def write(calibrated: Calibrated, config: Config, text: str, home: Path, out: Path) -> None:
    """`text` is the configuration as the user wrote it, in the folder `home`."""
    findings, warnings = calibrated
    of_model = [finding for finding in findings if finding.key.startswith(MODEL)]
    notes = [*words.unshown(findings), *(f"Warning: {warning}." for warning in warnings)]
    edits = []
    if any(finding.value != _given(config, finding.key) for finding in of_model):
        edits = [Edit(MODEL + key, value) for key, value in asdict(config.imu.figures).items()]
    else:
        notes += [f"Kept: {words.line(finding)}." for finding in of_model]
        findings = [finding for finding in findings if finding not in of_model]
    edits += [_edit(finding, config) for finding in findings]
    lines = (line for note in notes for line in textwrap.wrap(note, NOTE_WIDTH))
    text = edited(text, edits, lines, home, out.absolute().parent)
    parse_toml(text, Config, f"{out}, as calibrated")
    with staged_file(out) as file:
        file.write(text)


def _findings(found: Calibration, config: Config) -> Iterator[Finding]:
    reason = "from gravity, and from the way that the vehicle mostly drove"
    yield Finding(key="imu.axes", value=axes_of(found.rot_flu_sensor.tolist()), reason=reason)
    settings, wheels = config.navigator_settings(), config.wheels
    offsets_s = config.imu.time_offset_s, wheels.time_offset_s if wheels else None
    for finding in findings_of(found, settings, *offsets_s):
        if finding.key == "wheels.scale" and wheels and not (wheels.can or wheels.units):
            yield from _in_its_unit(finding)
        else:
            yield finding


def _in_its_unit(scale: Finding) -> Iterator[Finding]:
    found, sigma = scale.estimates[""].found, scale.estimates[""].sigma
    for unit in ("km/h", "mph"):
        factor = FACTORS["speed"][unit]
        if found and sigma and scale.value == found and abs(found / factor - 1) < UNIT_TOLERANCE:
            reason = f"the wheels read {1.0 / found:.3g} times the speed of the fixes"
            yield Finding(key="wheels.units.speed", value=unit, reason=reason)
            scale = Finding.of(scale.key, Estimate.of(0.0, found / factor, sigma / factor))
    yield scale


def _warnings(found: Calibration, config: Config, findings: list[Finding]) -> Iterator[str]:
    yield from warnings_of(found, config.wheels is not None)
    offset_s = next(f.value for f in findings if f.key == "imu.time_offset_s")
    if isinstance(offset_s, float) and abs(offset_s + LATEST_LEAP_SECONDS) < 0.5:
        yield (
            f"the offsets are from the fixes' clock, and suggest that it is UTC. If so, add "
            f"{LATEST_LEAP_SECONDS} s to gnss.time_offset_s and calibrate again, to get GPS time"
        )


def _given(config: Config, key: str) -> object:
    if key.startswith(MODEL):
        return getattr(config.imu.figures, key.removeprefix(MODEL))
    given: object = config
    for name in key.split("."):
        given = getattr(given, name, None)
    return given


def _edit(finding: Finding, config: Config) -> Edit:
    """What it replaces is told, unless that was only the default."""
    value, given, remark = finding.value, _given(config, finding.key), words.remark(finding)
    is_default = given in (None, 0.0, 1.0, "FLU", (0.0, 0.0, 0.0))
    if given != value and not is_default and isinstance(given, float | str | tuple):
        remark += f"; it was {words.as_toml(given)}"
    return Edit(finding.key, list(value) if isinstance(value, tuple) else value, remark)
