"""The report, read back as a browser would: its words, and where its marks lie."""

import math
import re
from html import unescape

import numpy as np
import pymap3d
import pytest

from drivers.errors import InputError
from drivers.formats.results import ResultsWriter, write_summary
from navapp.report import write_report
from navapp.report.words import clock
from navcore.solution import AidRecord, Event, Solution

START_S = 1.3e9
TIME_S = np.arange(1201) * 0.05
LIMITS = {"k": 5.0, "alert_limit_along_m": 0.5, "alert_limit_cross_m": 0.5}
COUNTS = {"used": 1200, "rejected": 7, "skipped": 0, "dropped": 2, "dropped_by_cause": {"late": 2}}


def during(start_s, end_s, inside, outside, time_s=TIME_S):
    return np.where((start_s - 1e-6 < time_s) & (end_s - 1e-6 > time_s), inside, outside)


def geodetic(time_s, north_m=0.0):
    return pymap3d.enu2geodetic(*np.broadcast_arrays(10.0 * time_s, north_m, 0.0), 0.0, 20.0, 0.0)


def event(time_s, kind, source, cause):
    return Event(time_s=START_S + time_s, event=kind, source=source, cause=cause)


def record(time_s, source, sigmas, verdict="used"):
    return AidRecord(
        time_s=START_S + time_s,
        source=source,
        innovation=tuple(0.1 * value for value in sigmas),
        sigma=(0.1,) * len(sigmas),
        nis=1.0,
        test_ratio=0.1,
        verdict=verdict,
    )


def report(
    folder,
    *,
    time_s=TIME_S,
    error_m=0.01,
    level_m=0.2,
    status="ok",
    truth_s=TIME_S[::4],
    events=(),
    records=(),
    **summary,
):
    """Of a drive due east at 10 m/s, with an error to the north: across the track."""
    time_s, error_m, level_m, status = np.broadcast_arrays(time_s, error_m, level_m, status)
    position = geodetic(time_s, error_m)
    rows = zip(*(column.tolist() for column in (time_s, *position, level_m, status)), strict=True)
    with ResultsWriter(folder) as writer:
        for elapsed_s, lat_deg, lon_deg, height_m, pl_m, word in rows:
            solution = Solution(
                **dict.fromkeys(("sigma_along_m", "sigma_cross_m"), pl_m / 5.0),
                **dict.fromkeys(("pl_along_m", "pl_cross_m"), pl_m),
                time_s=START_S + elapsed_s,
                lat_deg=lat_deg,
                lon_deg=lon_deg,
                height_m=height_m,
                vel_enu_mps=(10.0, 0.0, 0.0),
                roll_deg=0.0,
                pitch_deg=0.0,
                heading_deg=90.0,
                status=word,
                events=() if elapsed_s else tuple(events),
            )
            writer.write_solution(solution)
        for measurement in records:
            writer.write_record(measurement)
        write_summary(folder, {"limits": LIMITS, "sources": {}, **summary})
    truth = None
    if truth_s is not None:
        truth, header = folder / "truth.csv", "time_s,lat_deg,lon_deg,height_m"
        np.savetxt(truth, np.c_[START_S + truth_s, *geodetic(truth_s)], "%.9f", ",", header=header)
    return write_report(folder, truth).read_text(encoding="utf-8")


def words(page):
    return " ".join(unescape(re.sub("<[^>]*>", " ", page.partition("<body>")[2])).split())


def figures(page, css):
    return re.findall(f'<figure class="{css}">.*?</figure>', page, re.DOTALL)


def path(figure, css):
    return re.search(f'<path class="{css}" d="([^"]*)"', figure)[1]


def ticks(figure, axis):
    """From each label to its place, as a share of the axis."""
    found = re.findall(rf'class="tick {axis}" style="\w+:([\d.]+)%">([^<]*)', figure)
    return {label: float(percent) / 100.0 for percent, label in found}


def test_a_sound_run_is_called_safe_with_its_figures(tmp_path):
    text = words(report(tmp_path, status=during(0, 12, "aligning", "ok")))
    assert "Safe wherever the truth could check it" in text
    assert "held at all 241 epochs" in text
    assert "available 100.0 % of the time, with no alert" in text
    assert "95 % of errors within 0.010 m" in text


def test_a_hazard_is_announced_with_its_time_and_place(tmp_path):
    page = report(tmp_path, error_m=during(30, 31, 1.5, 0.0))
    # 300 m along the equator is 0.00269 degrees.
    announced = r"Not safe.* At 5 epochs .* began 0:30\.0 into the run, at -?0\.00000, 20\.002[67]"
    assert re.search(announced, words(page))
    assert "cross-track error 1.50 m against a level of 0.200 m" in words(page)
    along, cross = ("large hazard" in figure for figure in figures(page, "timeline"))
    assert (along, cross) == (False, True)
    assert "large hazard" in figures(page, "track")[0]


@pytest.mark.parametrize(
    ("run", "expected"),
    [
        ({"truth_s": None, "status": during(0, 15, "alert", "ok")}, "not checked.*75.0 %"),
        ({"truth_s": TIME_S[:99], "status": during(0, 15, "alert", "ok")}, "not checked"),
        ({"truth_s": TIME_S[:99]}, "most of the run is unchecked"),
        ({"error_m": 0.3}, "some errors passed their level"),
        ({"truth_s": None, "level_m": during(5, 6, 0.6, 0.2)}, "alert was missed.* 20 rows"),
        ({"status": "alert", "level_m": 4.0, "error_m": 2.0}, "Never available"),
        ({"status": "alert", "level_m": math.inf, "error_m": math.nan}, "Never available"),
        ({"status": "aligning", "level_m": math.inf, "error_m": math.nan}, "never aligned"),
        ({"time_s": TIME_S[:0], "truth_s": None}, "never aligned"),
        ({"time_s": TIME_S[:1], "truth_s": None}, "not checked"),
    ],
)
def test_no_other_run_is_called_safe(tmp_path, run, expected):
    page = report(tmp_path, **run)
    assert re.search(expected, words(page))
    assert "Safe wherever" not in page
    assert not re.search(r"\b(nan|inf|None)\b", page.partition("<body>")[2])


def test_stretches_come_worst_first_with_their_causes(tmp_path):
    page = report(
        tmp_path,
        status=during(5, 6, "alert", during(20, 30, "alert", "ok")),
        level_m=during(20, 30, 0.9, 0.2),
        error_m=during(50, 50.1, 0.7, 0.0),
        events=[
            event(5, "alert_raised", "imu", "stale"),
            event(18, "excluded", "wheels", "slip"),
            event(20, "alert_raised", "", "level over limit"),
            event(40, "readmitted", "wheels", ""),
        ],
        withheld_gnss={"first_s": START_S + 15, "outage_s": 15, "period_s": 90},
    )
    assert re.search(
        r"1 hazardous 0:50\.0 0\.05 s .* against a level of 0\.200 m "
        r"2 alert 0:20\.0 10\.0 s .* level over limit; GNSS withheld; wheels excluded; .*0\.900 m "
        r"3 alert 0:05\.0 1\.0 s .* imu: stale; a level",
        words(page),
    )
    assert path(figures(page, "timeline")[0], "band withheld").startswith("M250 0V240H499")


def test_the_stanford_regions_count_every_epoch_once(tmp_path):
    error_m = during(0, 1, 0.4, during(1, 3, 0.8, during(10, 13, 2.0, 0.0)))
    page = report(
        tmp_path,
        error_m=error_m,
        level_m=during(10, 20, 1.0, 0.2),
        status=during(10, 20, "alert", "ok"),
    )
    assert words("<body>" + figures(page, "stanford")[1]).count(
        "Nominal 236 Misleading 5 Hazardous 10 Unavailable 35 Unavailable, misleading 15"
    )


def test_the_track_has_equal_axes(tmp_path):
    (track,) = figures(report(tmp_path), "track")
    columns, rows = map(int, re.search(r"--shape:(\d+)/(\d+)", track).groups())
    x, y = ticks(track, "x"), ticks(track, "y")
    assert (x["200"] - x["0"]) * columns == pytest.approx((y["100"] - y["-100"]) * rows, rel=1e-3)


def test_innovations_are_normalised_and_rejections_marked_for_any_source(tmp_path):
    records = [record(t, "sonar", (2.0, -2.0)) for t in range(60)]
    records.append(record(30, "sonar", (1.0, -30.0), "rejected"))
    page = report(tmp_path, records=records, sources={"sonar": COUNTS})
    (figure,) = figures(page, "innovations")
    assert "sonar RMS 2.00" in words(page)
    row = re.fullmatch(r"M300 (\d+)v0", path(figure, "dots square hazard"))[1]
    assert 1 - int(row) / 70 == pytest.approx(ticks(figure, "y")["-30"], abs=0.01)  # half a row
    assert "sonar 1,200 7 0 2 Dropped: 2 from sonar (late)" in words(page)


def test_text_from_files_is_shown_as_text_and_nothing_is_fetched(tmp_path):
    odd = '<img src="x"> $\\frac$ & 東京'
    page = report(
        tmp_path / "<i>run",
        status=during(5, 6, "alert", "ok"),
        events=[event(5, "alert_raised", odd, odd)],
        records=[record(1, odd, (1.0,))],
        sources={odd: COUNTS | {"dropped_by_cause": {odd: 1}}},
    )
    assert words(page).count(odd) == 8
    assert words(page).startswith("<i>run")
    assert not re.search(r'<img|<i>run|<script|<link|src="|href=|url\(|@import|https?:', page)


def test_the_same_results_give_the_same_bytes_wherever_they_lie(tmp_path):
    run = {"records": [record(1, name, (1.0,)) for name in "cab"], "error_m": 0.01 * TIME_S}
    assert report(tmp_path / "a" / "run", **run) == report(tmp_path / "b" / "run", **run)


def test_a_long_noisy_drive_stays_small_and_keeps_a_peak_of_one_row(tmp_path):
    time_s, random = np.arange(37_001) * 0.05, np.random.default_rng(0)
    page = report(
        tmp_path,
        time_s=time_s,
        truth_s=time_s,
        error_m=random.normal(0.0, 0.03, time_s.size),
        level_m=during(925, 925.05, 10.0, random.uniform(0.2, 0.4, time_s.size), time_s),
        status=during(925, 925.05, "alert", "ok", time_s),
        records=[record(n / 27, "abcde"[n % 5], random.normal(size=3)) for n in range(50_000)],
    )
    assert len(page) < 1_000_000
    along = figures(page, "timeline")[0]
    assert path(along, "band alert").startswith("M500 0")
    steps = np.array(re.findall(r"[ml](-?\d+) (-?\d+)", path(along, "line ok")), dtype=int)
    column, row = min(steps.cumsum(axis=0).tolist(), key=lambda point: point[1])
    assert (column, row) == (500, round(240 * (1 - ticks(along, "y")["10"])))


def test_a_folder_that_cannot_be_read_or_written_gets_one_message(tmp_path):
    with pytest.raises(InputError, match=r"summary\.json: no such file"):
        write_report(tmp_path, None)
    with pytest.raises(InputError, match=r"summary\.json: .*`k`"):
        report(tmp_path, limits={})
    (tmp_path / "report.html").mkdir()
    with pytest.raises(InputError, match=r"report\.html: cannot be written"):
        report(tmp_path)


def test_the_clock_carries_when_it_rounds():
    assert [clock(s) for s in (5.0, 59.96, 3599.99, -0.5)] == [
        "0:05.0",
        "1:00.0",
        "1:00:00.0",
        "-0:00.5",
    ]


STEP = {"kind": "gnss_step", "from_s": 20, "to_s": 70, "size_m": 2.5}


def injected(*faults, start_s=START_S):
    return {"injected_faults": {"start_s": start_s, "faults": faults}}


def test_injected_faults_are_listed_above_the_verdict_on_the_clock_of_the_page(tmp_path):
    folder = tmp_path / "<b>"
    folder.mkdir()
    lock = {"kind": "wheel_lock", "from_s": 1, "to_s": 2, "side": "left"}
    page = report(folder, **injected(STEP, lock, start_s=START_S + 3))
    top, verdict, _ = words(page).partition("Safe wherever")
    assert verdict
    assert "Not a clean drive: 2 faults injected" in top
    assert "gnss_step 0:23.0 1:13.0 from_s = 20.0, to_s = 70.0, size_m = 2.5" in top
    assert 'wheel_lock 0:04.0 0:05.0 from_s = 1.0, to_s = 2.0, side = "left"' in top
    assert "<title>&lt;b&gt;: navcore report, with injected faults</title>" in page


def test_a_long_list_of_faults_is_folded_and_complete(tmp_path):
    shown, _, folded = report(tmp_path, **injected(*[STEP] * 100)).partition("<details>")
    assert (shown.count("gnss_step"), folded.count("gnss_step")) == (6, 94)


@pytest.mark.parametrize("summary", [{}, {"injected_faults": None}, injected()])
def test_a_clean_run_has_no_word_of_faults(tmp_path, summary):
    assert "fault" not in words(report(tmp_path, **summary)).removeprefix(tmp_path.name)


@pytest.mark.parametrize(
    "summary",
    [injected({"kind": "<script>"}), injected(STEP, start_s=1e300), {"injected_faults": "yes"}],
)
def test_a_damaged_record_of_faults_never_gives_a_clean_report(tmp_path, summary):
    with pytest.raises(InputError, match=r"summary\.json: injected_faults: "):
        report(tmp_path, **summary)
    assert not (tmp_path / "report.html").exists()


def test_a_diagnosis_comes_before_the_verdict_and_stays_text(tmp_path):
    finding = {"cause": "axes", "source": "imu", "message": "<b>x</b> is flipped", "remedy": ""}
    page = report(tmp_path, diagnosis=[finding])
    top, _, _ = page.partition("Safe wherever")
    assert "The data contradict the configuration" in top
    assert "&lt;b&gt;x&lt;/b&gt; is flipped" in top
