import shutil

import pytest

from drivers.formats.grid_map import build_grid_map
from tests.navcore.grid.rough_ground import drive


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    path = tmp_path_factory.mktemp("grid") / "map"
    build_grid_map(path, drive(), (48.0, 11.0, 500.0))
    return path


@pytest.fixture
def folder(built, tmp_path):
    """A map of four tiles, to change or damage."""
    return shutil.copytree(built, tmp_path / "map")
