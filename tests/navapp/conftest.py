import json
import shutil
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

from hil.simulation import load_scenario, simulate, write_drive
from navapp.cli import main
from navapp.config import load_config
from navapp.replay import replay


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        data = json.loads(self.out, parse_constant=pytest.fail)
        assert isinstance(data, dict)
        return data

    @property
    def refusal(self):
        assert (self.code, self.out) == (2, "")
        [message] = self.err.splitlines()
        return message


@pytest.fixture
def command(monkeypatch, capsys):
    """Runs `navcore` in this process, where a traceback fails the test."""
    # Or the garbage of earlier tests would be frozen.
    monkeypatch.setattr("navapp.cli._spare_the_collector", lambda: None)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["navcore", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Outcome(stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def samples():
    return Path(__file__).parents[1] / "samples" / "v1"


@pytest.fixture(scope="session")
def clean(samples, tmp_path_factory):
    """A drive of 12 s, with its results in `out`. Not to be changed."""
    folder = tmp_path_factory.mktemp("clean")
    scenario = load_scenario(str(samples / "scenario.toml"))
    replay(load_config(write_drive(simulate(scenario, seed=1), folder)), folder / "out")
    return folder


@pytest.fixture
def drive(clean, tmp_path):
    """A copy to damage."""
    return shutil.copytree(clean, tmp_path / "drive")


@pytest.fixture
def contents():
    return lambda folder: {p: p.is_file() and p.read_bytes() for p in folder.rglob("*")}
