"""The evaluation, on straight drives whose errors are known in closed form."""

import json
import math

import msgspec
import numpy as np
import pymap3d
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.errors import InputError
from hil.evaluation import describe, evaluate, outages
from hil.evaluation.run import read_run
from hil.evaluation.text import percent
from hil.withholding import Withholding

START_S = 1.3e9
ROWS_S = np.arange(401) * 0.05
EPOCHS_S = np.arange(100) * 0.2 + 0.02  # between rows
TOKYO = (35.6, 139.7, 40.0)
LIMITS = {"k": 5.0, "alert_limit_along_m": 0.5, "alert_limit_cross_m": 0.3}
POSITION = "time_s,lat_deg,lon_deg,height_m"


def near(value):
    # Over 200 m of road the local frame turns by 3e-5 rad against the origin's.
    return pytest.approx(value, abs=2e-4)


def write_csv(path, header, *columns):
    rows = zip(*np.broadcast_arrays(*columns), strict=True)
    lines = [",".join(map(str, row)).replace("nan", "") for row in rows]
    path.write_text("\n".join([header, *lines, ""]))


def geodetic(time_s, along_m=0.0, cross_m=0.0, up_m=0.0, origin=TOKYO):
    """At 10 m/s on a heading of 30 degrees, passing the origin after 10.025 s."""
    ahead_m, sin, cos = 10.0 * (time_s - 10.025) + along_m, 0.5, math.sqrt(0.75)
    return pymap3d.enu2geodetic(
        ahead_m * sin + cross_m * cos, ahead_m * cos - cross_m * sin, up_m, *origin
    )


def during(start_s, end_s, inside, outside):
    return np.where((start_s - 1e-6 < ROWS_S) & (end_s + 1e-6 > ROWS_S), inside, outside)


@pytest.fixture
def drive(tmp_path):
    def build(
        *,
        rows_s=ROWS_S,
        epochs_s=EPOCHS_S,
        origin=TOKYO,
        heading_deg=30.0,
        levels_m=(0.25, 0.2),
        status="ok",
        withheld=None,
        **errors_m,
    ):
        write_csv(
            tmp_path / "solution.csv",
            f"{POSITION},heading_deg,pl_along_m,pl_cross_m,status",
            *(START_S + rows_s, *geodetic(rows_s, origin=origin, **errors_m)),
            *(heading_deg, *levels_m, status),
        )
        truth = tmp_path / "truth.csv"
        write_csv(truth, POSITION, START_S + epochs_s, *geodetic(epochs_s, origin=origin))
        summary = {"format_version": 1, "limits": LIMITS, "sources": {}, "withheld_gnss": withheld}
        (tmp_path / "summary.json").write_text(json.dumps(summary))
        return tmp_path, truth

    return build


@pytest.mark.parametrize("origin", [TOKYO, (-17.0, 180.0, 0.0), (-60.0, -70.0, 4000.0)])
def test_constant_errors_are_recovered_anywhere_even_across_the_date_line(drive, origin):
    evaluation = evaluate(*drive(origin=origin, along_m=0.12, cross_m=-0.16, up_m=0.7))
    figures = evaluation.overall
    assert (figures.epochs, figures.coverage, figures.availability) == (100, 1.0, 1.0)
    assert figures.horizontal_rms_m == near(0.2)
    assert figures.horizontal_max_m == near(0.2)
    assert figures.vertical_rms_m == near(0.7)
    assert figures.worst_error_over_level == near(0.16 / 0.2)
    assert figures.median_level_m == 0.25
    assert (figures.unbounded_epochs, evaluation.hazards, evaluation.outage) == (0, (), None)
    assert describe(evaluation).startswith("No hazardous epoch and no missed alert.")


def test_a_growing_error_gives_its_percentile_and_its_unbounded_share(drive):
    figures = evaluate(*drive(along_m=0.02 * ROWS_S)).overall
    assert figures.horizontal_p95_m == near(0.02 * (0.02 + 0.95 * 19.8))
    assert figures.horizontal_rms_m == near(0.02 * math.sqrt(np.mean(EPOCHS_S**2)))
    assert figures.unbounded_share == 0.3  # past 0.25 + 0.03 m from 14 s on
    assert figures.hazardous_epochs == 0


def test_heading_is_interpolated_the_short_way_through_north(drive):
    heading_deg = np.where(np.arange(401) % 2, 359.9, 0.1)
    evaluation = evaluate(*drive(heading_deg=heading_deg, epochs_s=np.array([1.0125]), cross_m=1.0))
    assert evaluation.hazards[0].axis == "cross"
    assert evaluation.hazards[0].error_m == near(math.cos(math.radians(30.0 - 0.05)))


def test_hazards_use_each_axis_limit_and_come_worst_first(drive):
    along_m = during(2.0, 3.0, 0.4, 0.0) + during(15.0, 15.5, 2.0, 0.0)
    evaluation = evaluate(*drive(along_m=along_m, cross_m=during(8.0, 9.0, 0.4, 0.0)))
    worst, other = evaluation.hazards
    assert (worst.axis, worst.epochs, worst.error_m, worst.level_m) == ("along", 3, near(2), 0.25)
    assert (other.axis, other.epochs, other.error_m) == ("cross", 5, near(0.4))
    assert (other.start_s - START_S, other.end_s - START_S) == (near(8.02), near(8.82))
    assert worst.lat_deg == pytest.approx(geodetic(15.22)[0], abs=2e-5)
    # Unbounded as well: five epochs from 2 s, and 9.02 s with 0.24 m interpolated across.
    assert (evaluation.overall.hazardous_epochs, evaluation.overall.unbounded_epochs) == (8, 14)
    assert describe(evaluation).startswith("NOT SAFE: 8 hazardous epochs, 0 missed alerts.")


def test_a_gap_in_the_truth_does_not_split_a_hazard(drive):
    (hazard,) = evaluate(*drive(along_m=1.0, epochs_s=np.array([1.0, 2.0, 15.0]))).hazards
    assert (hazard.epochs, hazard.end_s - hazard.start_s) == (3, 14.0)


def test_an_alert_or_the_truth_tolerance_excuses_an_error(drive):
    assert evaluate(*drive(along_m=3.0, status="alert")).overall.hazardous_epochs == 0
    assert evaluate(*drive(along_m=0.52)).overall.hazardous_epochs == 0
    assert evaluate(*drive(along_m=0.52), truth_tolerance_m=0.0).overall.hazardous_epochs == 100


def test_one_ok_row_among_alerts_is_judged_when_the_truth_falls_on_it(drive):
    files = drive(along_m=1.0, status=during(5.0, 5.0, "ok", "alert"), epochs_s=ROWS_S)
    assert evaluate(*files).overall.hazardous_epochs == 1


@pytest.mark.parametrize(
    "fault",
    [
        {"levels_m": (0.25, during(1.0, 1.1, 0.31, 0.3))},
        {"levels_m": (during(1.0, 1.1, math.nan, 0.5), 0.2)},
        {"along_m": during(1.0, 1.1, math.nan, 0.0)},
    ],
)
def test_ok_without_a_level_and_a_position_to_use_is_a_missed_alert(drive, fault):
    assert evaluate(*drive(**fault)).missed_alerts == 3


def test_nothing_is_interpolated_across_missing_empty_or_aligning_rows(drive):
    hole = evaluate(*drive(rows_s=ROWS_S[during(5.05, 5.95, False, True)]))
    empty = evaluate(*drive(along_m=during(5.05, 5.95, math.nan, 0.0), status="alert"))
    aligning = evaluate(*drive(status=during(5.05, 5.95, "aligning", "ok")))
    assert [e.overall.coverage for e in (hole, empty, aligning)] == [0.95] * 3
    assert empty.overall.horizontal_max_m == near(0.0)


def test_a_slow_output_rate_is_not_a_hole(drive):
    assert evaluate(*drive(rows_s=ROWS_S[::10])).overall.coverage == 1.0


def test_availability_counts_aligned_rows_and_gaps_in_the_truth_are_owned_up_to(drive):
    status = during(0.0, 5.0, "aligning", during(5.05, 10.0, "alert", "ok"))
    evaluation = evaluate(*drive(status=status, epochs_s=EPOCHS_S[:75]))
    assert evaluation.availability == 200 / 300
    assert evaluation.ok_checked == 106 / 200  # from 10.05 s to half a second past 14.82 s


def test_outages_and_aided_driving_are_scored_apart(drive):
    along_m = during(4.0, 6.0, 0.2, 0.0) + during(14.0, 16.0, 0.2, 0.0)
    along_m += during(6.05, 10.9, 0.1, 0.0)  # recovering: in neither part
    withheld = {"first_s": START_S + 4.0, "outage_s": 2.0, "period_s": 10.0}
    evaluation = evaluate(*drive(along_m=along_m, withheld=withheld))
    assert (evaluation.outage.epochs, evaluation.outage.horizontal_rms_m) == (20, near(0.2))
    assert (evaluation.aided.epochs, evaluation.aided.horizontal_max_m) == (20 + 15, near(0.0))
    assert "Outage" in describe(evaluation)


def test_bad_truth_rows_are_counted_and_change_no_figure(drive):
    folder, truth = drive(along_m=0.01 * ROWS_S)
    clean = evaluate(folder, truth)
    header, *rows = truth.read_text().splitlines()
    bad = ["nan,35,139,0", f"{START_S + 1},,139,0", f"{START_S + 2},95,139,0", "inf,1,-inf,0"]
    truth.write_text("\n".join([header, *bad, *reversed(rows), rows[7], f"{START_S + 3}"]))
    assert evaluate(folder, truth) == msgspec.structs.replace(clean, truth_rows_dropped=6)


def test_a_truth_without_heights_still_gives_horizontal_errors(drive):
    folder, truth = drive(cross_m=0.1)
    write_csv(truth, POSITION, START_S + EPOCHS_S, *geodetic(EPOCHS_S)[:2], math.nan)
    figures = evaluate(folder, truth).overall
    assert (figures.horizontal_rms_m, figures.vertical_rms_m) == (near(0.1), None)


@pytest.mark.parametrize(("status", "epochs"), [("aligning", 0), ("alert", 100)])
def test_what_cannot_be_computed_is_null_in_strict_json(drive, status, epochs):
    evaluation = evaluate(*drive(status=status, levels_m=(math.nan, math.nan)))
    overall = json.loads(json.dumps(msgspec.to_builtins(evaluation), allow_nan=False))["overall"]
    assert overall["epochs"] == epochs
    assert overall["median_level_m"] is overall["worst_error_over_level"] is None
    assert ("never aligned" in describe(evaluation)) == (status == "aligning")


def test_no_overlap_in_time_names_both_spans(drive):
    spans = r"truth\.csv: no overlap.*1300000030.02 to 1300000049.82.*1300000000.00 to 1300000020"
    with pytest.raises(InputError, match=spans):
        evaluate(*drive(epochs_s=EPOCHS_S + 30.0))


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("summary.json", '"limits"', '"other"', r"summary\.json: .*`limits`"),
        ("summary.json", "0.3", "NaN", r"summary\.json: limits must be positive"),
        ("summary.json", "null", '{"first_s": 0, "outage_s": 1, "period_s": 0}', "period_s"),
        ("solution.csv", ",ok", ",o", r"solution\.csv, data row 1: status"),
        ("solution.csv", "1300000000.1,", "1,", "data row 3: time_s"),
        ("solution.csv", "\n1", "\n#", r"solution\.csv: no rows"),
        ("truth.csv", ",35.", ",135.", r"truth\.csv: no row has a valid"),
        ("truth.csv", "lat_deg", "lat", r"truth\.csv: no column lat_deg"),
    ],
)
def test_a_damaged_file_gets_one_message_that_names_it(drive, name, old, new, message):
    folder, truth = drive()
    (folder / name).write_text((folder / name).read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        evaluate(folder, truth)


@pytest.mark.parametrize("tolerance_m", [-0.1, math.nan, math.inf])
def test_a_tolerance_that_would_hide_or_invent_hazards_is_refused(drive, tolerance_m):
    with pytest.raises(InputError, match="tolerance"):
        evaluate(*drive(), truth_tolerance_m=tolerance_m)


def test_an_outage_includes_its_start_but_not_its_end():
    hides = Withholding(100.0, 30.0, 90.0).hides
    assert all(map(hides, (100.0, 129.9, 190.0)))
    assert not any(map(hides, (10.0, 99.9, 130.0, 189.9)))


@given(elapsed_s=st.floats(-1e3, 1e4))
def test_the_evaluation_sees_the_outages_that_the_replay_made(elapsed_s):
    withholding, time_s = Withholding(START_S, 30.0, 90.0), START_S + elapsed_s
    assert outages.in_outage(withholding, np.array([time_s]))[0] == withholding.hides(time_s)


def test_a_rare_exception_is_not_rounded_away():
    shares = [percent(share) for share in (0.0, 1e-5, 0.5, 0.99999, 1.0)]
    assert shares == ["0.0 %", "<0.1 %", "50.0 %", ">99.9 %", "100.0 %"]


def test_the_last_solution_is_left_out_wherever_it_is_cut(drive):
    folder, _ = drive()
    path = folder / "solution.csv"
    rows = path.read_text().splitlines()[:30]
    for size in range(1, len(rows[-1])):
        path.write_text("\n".join([*rows[:-1], rows[-1][:size]]))
        run = read_run(folder)
        assert (run.time_s.size, run.is_cut_off) == (28, True)
    path.write_text("\n".join(rows))
    assert not read_run(folder).is_cut_off


def test_a_bad_row_is_counted_from_the_top_though_the_first_had_no_time(drive):
    folder, _ = drive(status=np.where(np.arange(ROWS_S.size) == 9, "fine", "ok"))
    summary = folder / "summary.json"
    summary.write_text(json.dumps(json.loads(summary.read_text()) | {"untimed_rows": 4}))
    with pytest.raises(InputError, match="data row 10: status"):
        read_run(folder)
