import json

import pytest

from tests.studies.wrong_setups import (
    Mistake,
    describe,
    events_in,
    mistakes,
    ok_rows,
    right_handed,
    spoil,
)

# From the first fix: a little rest, then the first manoeuvres.
TOKYO, COLORADO, COMMA = "tokyo-1105", "colorado-0708", "comma2k19-seg40"
SPANS_S = {TOKYO: (115, 158), COLORADO: (32, 58), COMMA: (0, 20)}
LONG_SPANS_S = {TOKYO: (105, 160), COLORADO: (20, 72)}  # which an offset of 18 s needs

NEVER_OK = [
    *((COLORADO, name) for name in ("g", "m/s² as g", "degrees", "g and degrees")),
    *((COLORADO, name) for name in ("gravity's sign", "swapped in Europe", "imu -2 s")),
    (COLORADO, "radians as degrees"),
    *((COLORADO, f"axes {axes}") for axes in right_handed() if axes != "BRU"),
    *((COLORADO, f"sign of acc_{axis}_mps2") for axis in "xyz"),
    *((COLORADO, f"sign of gyro_{axis}_radps") for axis in "xyz"),
    *((COLORADO, f"{source} {late:+} s") for source in ("imu", "gnss") for late in (-18, 18)),
    (COLORADO, "all at once"),
    *((TOKYO, name) for name in ("degrees", "swapped in Europe", "km/h", "imu +1 s")),
    *((TOKYO, name) for name in ("wheels -18 s", "wheels +18 s", "imu and wheels +18 s")),
    *((COMMA, name) for name in ("mph", "m/s as km/h", "wheels times 1.41", "wheels -2 s")),
    *((TOKYO, name) for name in ("axes LBU", "mph", "m/s as km/h", "sign of acc_y_mps2")),
]
OK_AT_FIRST = [(TOKYO, "sign of acc_x_mps2")]  # sideways, so until the road bends


@pytest.fixture
def replayed(real_data, command, tmp_path):
    def run(drive, mistake):
        folder = real_data / "drives" / drive
        mistake = mistakes(folder)[mistake] if isinstance(mistake, str) else mistake
        is_long = any(abs(offset_s) > 5 for offset_s in mistake.offsets_s.values())
        config = spoil(folder, mistake, tmp_path, (LONG_SPANS_S if is_long else SPANS_S)[drive])
        return mistake, command("replay", config, "--out", tmp_path / "out"), tmp_path / "out"

    return run


def assert_named(mistake, outcome, out):
    found = json.loads((out / "summary.json").read_text())["diagnosis"]
    assert outcome.code == 0
    assert {finding["cause"] for finding in found} == set(mistake.causes.split())
    assert mistake.words in outcome.err
    assert outcome.err.splitlines() == [f"Warning: {finding['message']}." for finding in found]
    told = [event["cause"] for event in events_in(out) if event["event"] == "diagnosis"]
    kinds = {finding["message"].partition(":")[0] for finding in found}
    assert {cause.partition(":")[0] for cause in told} == kinds
    assert not any("now fit" in event["cause"] for event in events_in(out))


@pytest.mark.parametrize(("drive", "name"), NEVER_OK)
def test_a_wrong_set_up_is_named_and_never_ok(replayed, drive, name):
    mistake, outcome, out = replayed(drive, name)
    assert_named(mistake, outcome, out)
    assert ok_rows(out) == 0


@pytest.mark.parametrize(("drive", "name"), OK_AT_FIRST)
def test_a_mistake_that_shows_late_raises_an_alert_that_stays(replayed, drive, name):
    mistake, outcome, out = replayed(drive, name)
    assert_named(mistake, outcome, out)
    alerts = [event for event in events_in(out) if event["event"].startswith("alert")]
    assert alerts[-1]["event"] == "alert_raised"
    assert 0 < ok_rows(out) <= 220


@pytest.mark.parametrize("drive", SPANS_S)
@pytest.mark.parametrize("is_in_europe", [False, True])
def test_a_right_set_up_is_left_alone(replayed, drive, is_in_europe):
    _, outcome, out = replayed(drive, Mistake("", is_in_europe=is_in_europe))
    assert (outcome.code, outcome.err) == (0, "")
    assert not {"diagnosis", "notice"} & {event["event"] for event in events_in(out)}
    assert (ok_rows(out) > 0) == (drive != COMMA)


@pytest.mark.parametrize(("drive", "latitude"), [(TOKYO, "139.79"), (COLORADO, "-105.15")])
def test_an_impossible_latitude_is_refused_as_a_swap(replayed, drive, latitude):
    message = replayed(drive, "swapped")[1].refusal
    assert "gnss.csv: the fixes have latitude and longitude swapped" in message
    assert latitude in message


@pytest.mark.parametrize(
    ("sources", "offset_s", "words", "remedy"),
    [
        ("imu", 315_964_782, "Unix time", "-315964782 to imu."),
        ("imu wheels", 315_964_782, "Unix time", "-315964782 to imu."),
        ("gnss", 315_964_782, "Unix time", "-315964782 to gnss."),
        ("gnss", -2130 * 604_800, "time of week, in GPS week 2130", "1288224000 to gnss."),
        ("wheels", 604_800, "1 week apart", "-604800 to wheels."),
        ("gnss", -1024 * 604_800, "rollover", "619315200 to gnss."),
        ("wheels", -5.5 * 3600, "5.5 h apart, as with a time zone", "19800 to wheels."),
        ("imu", 777, "start 777 s apart", "-777 to imu."),
    ],
)
def test_streams_that_do_not_overlap_are_refused(replayed, sources, offset_s, words, remedy):
    _, outcome, out = replayed(
        TOKYO, Mistake("", offsets_s=dict.fromkeys(sources.split(), offset_s))
    )
    message = outcome.refusal
    assert "do not overlap in time" in message
    assert message.count("stamps run from") == 2
    assert words in message
    assert f"Add {remedy}" in message
    assert not out.exists()


def test_a_finding_outlasts_a_stretch_of_wrong_fixes(real_data):
    folder = real_data / "drives" / TOKYO
    _, ok, _, [message] = describe(folder, mistakes(folder)["sign of gyro_y_radps"], (115, 480))
    assert "the gyro's y axis has the wrong sign" in message
    assert ok < 100


@pytest.mark.parametrize(("every", "stale_after_s"), [(1, None), (5, None), (5, 0.15)])
def test_a_slow_imu_is_told_which_key_to_set(real_data, command, tmp_path, every, stale_after_s):
    config = spoil(real_data / "drives" / TOKYO, Mistake(""), tmp_path, (115, 125))
    header, *rows = (tmp_path / "imu.csv").read_text().splitlines(keepends=True)
    (tmp_path / "imu.csv").write_text("".join([header, *rows[::every]]))
    if stale_after_s:
        keys = f"[imu]\nstale_after_s = {stale_after_s}"
        config.write_text(config.read_text().replace("[imu]", keys))
    warnings = command("replay", config, "--out", tmp_path / "out").err
    is_slow = every == 5 and not stale_after_s
    assert ("come every 0.10 s" in warnings and "imu.stale_after_s = 0.15" in warnings) == is_slow
    assert ("stale_after_s" in warnings) == is_slow


def test_late_wheels_are_not_cleared_by_a_steady_highway(real_data):
    folder = real_data / "drives" / COMMA
    *_, [message] = describe(folder, mistakes(folder)["wheels +18 s"])
    assert "18 s between" in message
