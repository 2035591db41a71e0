"""The examples run, and the manual names what the code has."""

import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import click
import msgspec
import pytest

import navcore
from navapp import cli
from navapp.config import Config

ROOT = Path(__file__).parent.parent
PAGES = {
    path: path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
}
MANUAL = "\n".join(PAGES.values())
ADDED_MODULE = "navcore/aiding/radar.py"  # by the page on adding a sensor
FENCED = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def blocks(text, language):
    return [body for kind, body in FENCED.findall(text) if kind == language]


def shown(program):
    """The words after each call of a program, in a shell block or in backticks."""
    lines = "".join(blocks(MANUAL, "sh")).replace("\\\n", " ").splitlines()
    lines += re.findall(r"`([^`]+)`", FENCED.sub("", MANUAL))
    calls = (re.match(rf"(?:\S*/|sudo .*?/bin/)?{program}\s(.*)", x, re.DOTALL) for x in lines)
    return [shlex.split(call[1], comments=True) for call in calls if call]


def anchors(text):
    titles = re.findall(r"^#+ (.*)", FENCED.sub("", text), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def links(path):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", PAGES[path]):
        yield (path.parent / target).resolve() if target else path, anchor


def commands(group, words=()):
    for name in group.list_commands(None):
        command = group.get_command(None, name)
        yield (*words, name), command
        if isinstance(command, click.Group):
            yield from commands(command, (*words, name))


def keys(kind):
    """Of a table, and of the tables within it."""
    for member in getattr(kind, "types", [kind]):
        for field in getattr(member, "fields", []):
            yield (field.name,)
            yield from ((field.name, *inner) for inner in keys(field.type))


def test_the_example_navigates_the_parking_lot(capsys):
    runpy.run_path(str(ROOT / "examples" / "navigate.py"))
    *positions, last = capsys.readouterr().out.splitlines()
    assert last == "availability 100%"
    assert len(positions) > 500
    lat_deg, lon_deg, level_m = map(float, positions[0].split())
    assert (round(lat_deg, 2), round(lon_deg, 2)) == (41.87, -87.63)
    assert 0.05 < level_m < 0.5


def test_the_api_page_runs(capsys):
    exec(blocks(PAGES[ROOT / "docs" / "api.md"], "python")[0])
    assert capsys.readouterr().out.split()[1::2] == ["aligning"] * 3


def test_the_added_sensor_gives_what_its_page_shows(tmp_path):
    page = PAGES[ROOT / "docs" / "adding-a-sensor.md"]
    (module, trial), (diff,), (output,) = (blocks(page, x) for x in ("python", "diff", "text"))
    package = shutil.copytree(Path(navcore.__file__).parent, tmp_path / "navcore")
    (tmp_path / ADDED_MODULE).write_text(module, encoding="utf-8")
    track = (package / "track.py").read_text(encoding="utf-8")
    for hunk in re.split(r"^@@.*\n", diff, flags=re.MULTILINE)[1:]:
        lines = hunk.splitlines()
        old, new = ("\n".join(x[1:] for x in lines if x[0] != sign) for sign in "+-")
        assert track.count(old) == 1, old
        track = track.replace(old, new)
    (package / "track.py").write_text(track, encoding="utf-8")
    assert subprocess.check_output([sys.executable, "-c", trial], cwd=tmp_path, text=True) == output


def test_every_configuration_key_is_documented():
    for key in keys(msgspec.inspect.type_info(Config)):
        if len(key) == 2:
            assert f"`{'.'.join(key)}`" in PAGES[ROOT / "docs" / "configuration.md"]
        else:
            assert re.search(rf"[`.\[]{key[-1]}[`.\]]", MANUAL), key


def test_every_command_and_option_is_documented():
    for words, command in commands(cli.navcore):
        assert words[-1] in PAGES[ROOT / "docs" / "commands.md"]
        for option in (name for param in command.params for name in param.opts):
            assert not option.startswith("--") or option in MANUAL, (words, option)


def test_every_command_that_is_shown_parses():
    known, calls = dict(commands(cli.navcore)), shown("navcore")
    assert len(calls) > 50
    for words in calls:
        if words[0] != "COMMAND":
            depth = 2 if tuple(words[:2]) in known else 1
            command = known[tuple(words[:depth])]
            if arguments := words[depth:]:  # a bare name is a mention, and no call
                command.make_parser(click.Context(command)).parse_args(arguments)


def test_every_make_target_and_module_that_is_shown_exists():
    targets = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(), re.MULTILINE)
    assert {words[0] for words in shown("make")} <= set(targets)
    for words in shown("python -m"):
        module = ROOT / words[0].replace(".", "/")
        assert module.is_dir() or module.with_suffix(".py").exists(), words


def test_every_source_file_that_is_named_exists():
    folders = "benchmarks|cython_ext|deploy|docs|drivers|examples|hil|navapp|navcore|tests"
    named = set(re.findall(rf"[` ]((?:{folders})/[\w./-]*\w)", MANUAL))
    assert {name for name in named if not (ROOT / name).exists()} == {ADDED_MODULE}


@pytest.mark.parametrize("path", PAGES, ids=lambda path: str(path.relative_to(ROOT)))
def test_every_link_leads_to_a_file_and_its_heading(path):
    for target, anchor in links(path):
        assert target.exists(), target
        assert not anchor or anchor in anchors(PAGES[target]), (target, anchor)


def test_the_readme_lists_every_page():
    listed = {target for target, _ in links(ROOT / "README.md")}
    assert set(PAGES) - listed == {ROOT / "README.md"}
