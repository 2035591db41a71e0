import os
import shutil
import subprocess
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).parent.parent

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.register_profile("thorough", settings.get_profile("quick"), max_examples=3000)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


@pytest.fixture(scope="session")
def real_data():
    """The folder of real recordings. CI must have it."""
    folder = Path(os.environ.get("NAVCORE_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        do_without(f"no real recordings in {folder}: set NAVCORE_DATA")
    return folder


@pytest.fixture(scope="session")
def rtklib():
    """Runs one of RTKLIB's programs in a folder, and returns what it printed. CI must have them."""
    if not all(map(shutil.which, ("rnx2rtkp", "pos2kml"))):
        do_without("no rnx2rtkp and pos2kml: install Debian's rtklib")

    def run(folder, *command):
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
        return done.stdout

    return run


def do_without(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
