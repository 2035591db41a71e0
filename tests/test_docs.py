"""The examples run, and the manual names what the code has."""

import re
import runpy
from pathlib import Path

import msgspec

import navcore
from navapp.config import Config

ROOT = Path(__file__).parent.parent


def page(name):
    return (ROOT / name).read_text(encoding="utf-8")


def test_the_example_navigates_the_parking_lot(capsys):
    runpy.run_path(str(ROOT / "examples" / "navigate.py"))
    *positions, last = capsys.readouterr().out.splitlines()
    assert last == "availability 100%"
    assert len(positions) > 500
    lat_deg, lon_deg, level_m = map(float, positions[0].split())
    assert (round(lat_deg, 2), round(lon_deg, 2)) == (41.87, -87.63)
    assert 0.05 < level_m < 0.5


def test_the_api_page_runs(capsys):
    exec(re.search(r"```python\n(.*?)```", page("docs/api.md"), re.DOTALL)[1])
    assert capsys.readouterr().out.split()[1::2] == ["aligning"] * 3


def test_every_configuration_key_is_documented():
    text = page("docs/configuration.md")
    for section in msgspec.inspect.type_info(Config).fields:
        for kind in getattr(section.type, "types", [section.type]):
            for key in getattr(kind, "fields", []):
                assert f"`{section.name}.{key.name}`" in text
    assert all(f"`{key}`" in text for key in navcore.ImuModel.__struct_fields__)


def test_every_link_leads_to_a_file():
    for path in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", path.read_text(encoding="utf-8")):
            assert (path.parent / target).exists(), f"{path.name}: {target}"
