"""Configurations, scenarios and lists of faults. The files that they name are not opened."""

import re

from drivers.errors import InputError
from drivers.formats.toml import load_toml
from drivers.formats.warm_start import calibration_text, parse_calibration, read_calibration
from hil.faults.files import load_faults
from hil.simulation.scenario import Scenario
from navapp.config import config_text, load_config
from tests.fuzz.harness import Member, sample, saved
from tests.fuzz.kernels import ROOT


def examples(*names):
    for name in names:
        yield re.sub(r"(?m)(^| +)#.*", "", (ROOT / "examples" / f"{name}.toml").read_text())


def configuration(data, folder):
    config = load_config(saved(folder / "drive.toml", data))
    return config.navigator_settings(), config_text(config)


def scenario(data, folder):
    return load_toml(saved(folder / "scenario.toml", data), Scenario)


def faults(data, folder):
    return load_faults(saved(folder / "faults.toml", data))


def calibration(data, folder):
    """A run parses it again from its recording's text, where a refusal would stop it."""
    text = calibration_text(read_calibration(saved(folder / "warm-start.toml", data)))
    try:
        return parse_calibration(text, "the recording")
    except InputError as error:
        raise AssertionError(error) from None


MEMBERS = [
    Member(
        configuration, lambda _: [sample("drive.toml"), *examples("vehicle", "colorado-original")]
    ),
    Member(scenario, lambda _: [sample("scenario.toml"), *examples("street", "sky", "grid")]),
    Member(faults, lambda _: [sample("faults.toml")]),
    Member(calibration, lambda _: [sample("warm-start.toml")]),
]
