"""A plain install runs live, and names the extra that anything else needs."""

import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from drivers.errors import InputError
from drivers.extras import MODULES, require

PROJECT = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]


@pytest.mark.parametrize(("extra", "module"), [(e, m) for e in MODULES for m in MODULES[e]])
def test_each_missing_module_names_an_extra_that_brings_it(monkeypatch, extra, module):
    require(extra, "it")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf"^it needs {module}\. .* 'navcore\[{extra}\]'$"):
        require(extra, "it")
    assert any(each.startswith(module) for each in PROJECT["optional-dependencies"][extra])


def test_a_bag_names_its_extra(command, monkeypatch, tmp_path):
    (tmp_path / "drive.bag").write_bytes(b"#ROSBAG V2.0\n")
    monkeypatch.setitem(sys.modules, "rosbags", None)
    assert "navcore[bags]" in command("inspect", tmp_path / "drive.bag").refusal


def test_a_run_needs_no_extra_nor_any_library_that_is_slow_to_import(tmp_path):
    hidden = [*sum(MODULES.values(), ()), "numpy", "can", "cantools", "rich", "navapp.replay"]
    (tmp_path / "v.toml").write_text(f"imu.device = '{tmp_path}/a'\ngnss.device = '{tmp_path}/b'")
    code = f"import sys; sys.modules.update(dict.fromkeys({hidden})); import navapp.__main__"
    arguments = ["run", tmp_path / "v.toml", "--out", tmp_path / "out", "--seconds", "0.2"]
    subprocess.run([sys.executable, "-c", code, *arguments], check=True, capture_output=True)
    assert (tmp_path / "out/summary.json").exists()
