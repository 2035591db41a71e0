"""Sensor faults on the commands, and through the bench's emulators in simulated time."""

import json
import math
import subprocess
import sys
import tomllib
from itertools import groupby
from types import SimpleNamespace

import numpy as np
import pytest
from msgspec.structs import replace

from drivers.formats.recording import Recording
from drivers.gnss.capture import read_fixes
from drivers.inputs import Data
from drivers.stim300.decoder import Decoder
from hil.bench import checks
from hil.bench.plan import Plan
from hil.emulators.can import CanEmulator
from hil.emulators.stim300 import Stim300Emulator
from hil.faults import FalseStandstill, GnssStep, ImuFrozen, inject
from hil.faults.files import load_faults
from hil.simulation import load_scenario, simulate, write_drive
from navapp.bench.definition import Bench, readings_of, upsets_of
from navapp.config import load_config
from tests.hil.emulators.test_can import near, play

FIRST_IMU_S = 1_400_000_000.01


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def bench_of(drive, **options):
    return Bench("drive", load_config(drive / "drive.toml"), None, Plan(), math.inf, **options)


@pytest.fixture
def fault_file(tmp_path):
    def write(*faults):
        (tmp_path / "faults.toml").write_text(f"version = 1\nfaults = [{', '.join(faults)}]")
        return tmp_path / "faults.toml"

    return write


def test_a_replay_with_faults_is_that_of_a_drive_which_had_them(command, clean, samples, tmp_path):
    file = samples / "faults.toml"
    assert command("replay", clean, "--out", tmp_path / "injected", "--faults", file).code == 0
    record = summary(tmp_path / "injected")["injected_faults"]
    assert record == {"start_s": FIRST_IMU_S, "faults": tomllib.loads(file.read_text())["faults"]}

    # A scenario counts from one IMU period earlier.
    faults = [
        replace(f, from_s=round(f.from_s + 0.01, 2), to_s=round(f.to_s + 0.01, 2))
        for f in load_faults(file)
    ]
    scenario = replace(load_scenario(str(samples / "scenario.toml")), faults=tuple(faults))
    command("replay", write_drive(simulate(scenario, 1), tmp_path), "--out", tmp_path / "had")
    injected, had, healthy = (
        np.genfromtxt(folder / "innovations.csv", delimiter=",", skip_header=1, usecols=(0, 5))
        for folder in (tmp_path / "injected", tmp_path / "had", clean / "out")
    )
    assert injected == pytest.approx(had, abs=1e-4, nan_ok=True)  # the files round to 1e-6
    assert not np.array_equal(injected, healthy, equal_nan=True)


def test_faults_that_all_act_raise_no_warning(command, clean, samples, tmp_path):
    outcome = command("replay", clean, "--out", tmp_path, "--faults", samples / "faults.toml")
    assert (outcome.code, outcome.err) == (0, "")


@pytest.mark.parametrize(
    ("kind", "keys", "source"),
    [
        ("gnss_step", ", size_m = 2", "gnss"),
        ("gnss_frozen", "", "gnss"),
        ("wheel_lock", "", "wheels"),
        ("imu_saturation", ", acc_limit_mps2 = 100", "imu"),  # it has readings, and clips none
    ],
)
def test_a_fault_that_changes_no_reading_is_warned_of(
    command, drive, fault_file, kind, keys, source
):
    for path in (drive / "gnss.csv", drive / "wheels.csv"):
        rows = path.read_text().splitlines(keepends=True)
        path.write_text("".join(r for r in rows if not r.startswith(("1400000007", "1400000008"))))
    file = fault_file(
        f"{{kind = '{kind}', from_s = 7, to_s = 8.5{keys}}}",
        "{kind = 'gnss_step', from_s = 7, to_s = 9.1, size_m = 2}",  # it reaches one fix
    )
    outcome = command("replay", drive, "--out", drive / "out", "--faults", file, "--json")
    assert outcome.json["ticks"]
    [warning] = outcome.err.splitlines()
    assert warning.startswith(
        f"Warning: faults[0], the {kind} from 7 to 8.5 s, changed no {source} reading"
    )


def test_a_fault_inside_a_withheld_outage_is_warned_of(command, drive, fault_file):
    file = fault_file("{kind = 'gnss_step', from_s = 8, to_s = 9, size_m = 3}")
    evaluate = ("evaluate", drive / "out", "--truth", drive / "truth.csv", "--faults", file)
    assert not command(*evaluate).err
    outcome = command(*evaluate, "--withhold-gnss", 3, 20, "--withhold-after", 7)
    assert outcome.code == 0
    assert "faults[0], the gnss_step from 8 to 9 s, changed no gnss reading" in outcome.err


def test_a_fault_file_may_be_in_any_letter_case(samples, tmp_path):
    text = (samples / "faults.toml").read_text()
    (tmp_path / "upper.toml").write_text(text.upper().replace("= FALSE", "= false"))
    assert load_faults(tmp_path / "upper.toml") == load_faults(samples / "faults.toml")


def test_a_plain_replay_imports_no_faults(clean, tmp_path):
    arguments = ["-X", "importtime", "-m", "navapp", "replay", clean, "--out", tmp_path]
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, check=True)
    assert "navapp.replay" in done.stderr
    assert "hil.faults" not in done.stderr


def test_evaluate_replays_with_faults_in_a_folder_of_its_own(command, clean, drive, fault_file):
    # From before the first fix, no navigator could know.
    file = fault_file("{kind = 'gnss_step', from_s = 0, to_s = 99, size_m = 3}")
    truth = ("--truth", drive / "truth.csv", "--json")
    printed = command("evaluate", drive / "out", *truth, "--faults", file).json
    assert printed["overall"]["horizontal_rms_m"] == pytest.approx(3, abs=0.1)
    assert summary(drive / "out") == summary(clean / "out")

    outages = ("--withhold-gnss", 1, 20, "--withhold-after", 9)
    printed = command("evaluate", drive / "out/faulted", *truth, *outages).json
    assert printed["outage"]["horizontal_rms_m"] == pytest.approx(3, abs=0.1)


@pytest.mark.parametrize("name", ["replay", "hil"])
@pytest.mark.parametrize(
    ("faults", "message"),
    [
        ((), "faults.toml: faults: Expected `array` of length >= 1"),
        (("{kind = 'imu_frozen', from_s = 1, to_s = 2}",) * 101, "length <= 100"),
        (("{kind = 'wheel_slip', from_s = 1, to_s = 2, share = -2}",), "faults[0].share: Expected"),
        (("{kind = 'melt'}",), "faults[0].kind: cannot be 'melt'. Use one of gnss_step, gnss_ramp"),
        (("{kind = 'gnss_step', rate_mps = 1}",), "rate_mps. It belongs to gnss_ramp. The keys of"),
        (("{kind = 'wheel_lock', from_s = 1, to_s = 2}",), "there is no [wheels] table"),
        (("{kind = 'imu_frozen', from_s = 13, to_s = 14}",), "the drive ends at 11.99 s"),
    ],
)
def test_a_fault_that_cannot_act_is_refused_and_nothing_is_lost(
    command, drive, fault_file, contents, name, faults, message
):
    tables = (drive / "drive.toml").read_text().split("\n\n")
    (drive / "drive.toml").write_text("\n\n".join(t for t in tables if "[wheels]" not in t))
    before = contents(drive)
    outcome = command(name, drive, "--out", drive / "out", "--faults", fault_file(*faults))
    assert message in outcome.refusal
    assert contents(drive) == before


def test_faults_are_refused_for_a_recording_and_past_a_scenario(command, samples, fault_file):
    file = fault_file("{kind = 'imu_frozen', from_s = 100, to_s = 101}")
    options = ("--out", file.parent / "out", "--faults", file)
    assert "is a recording" in command("replay", samples / "recording.mcap", *options).refusal
    assert "the drive ends at 62 s" in command("hil", "tunnel", *options).refusal


def test_the_bench_plays_what_a_replay_is_given(clean, samples):
    faults = load_faults(samples / "faults.toml")
    healthy, faulty = readings_of(bench_of(clean)), readings_of(bench_of(clean, injected=faults))
    assert faulty.fixes == list(inject(healthy.fixes, faults, FIRST_IMU_S)) != healthy.fixes
    assert faulty.speeds == list(inject(healthy.speeds, faults, FIRST_IMU_S)) != healthy.speeds


@pytest.mark.parametrize("rate_hz", [125, 2000])
def test_a_frozen_imu_is_frozen_to_the_last_bit_on_the_wire(clean, rate_hz):
    log = readings_of(bench_of(clean, injected=(ImuFrozen(from_s=4, to_s=7),))).imu
    unit = Stim300Emulator(log[:, 0], log[:, 1:4], log[:, 4:], rate_hz=rate_hz, drift_ppm=20)
    counts = [(sample.acc, sample.gyro) for sample in Decoder().feed(b"".join(unit.send(math.inf)))]
    *_, second, longest = sorted(len(list(run)) / rate_hz for _, run in groupby(counts))
    assert longest == pytest.approx(3, abs=0.02)
    assert second <= 0.01  # one row of the log


def test_a_false_park_comes_and_goes_on_a_bus_that_had_no_gear(clean):
    speeds = [replace(speed, direction=None) for speed in readings_of(bench_of(clean)).speeds]
    speeds = list(inject(speeds, [FalseStandstill(from_s=4, to_s=7)], FIRST_IMU_S))
    assert play(CanEmulator(speeds)) == ([near(speed, 5.1e-6) for speed in speeds], {})


def test_the_verdict_allows_for_sensor_faults_and_rides_that_are_played(clean):
    step = GnssStep(from_s=20, to_s=30, size_m=2)
    ferry = bench_of(clean, scenario=replace(load_scenario("ferry"), faults=(step,)))
    assert upsets_of(ferry, played_s=100) == [(20, 30), (50, 85), (85, 125)]
    assert upsets_of(bench_of(clean, injected=(step,)), played_s=21) == [(20, 30)]
    assert upsets_of(ferry, played_s=19) == []


@pytest.mark.parametrize(
    ("upsets_s", "passed"), [([], [False, False]), ([(20, 60)], [True]), ([(20, 25)], [False])]
)
def test_an_upset_excuses_its_own_time_and_the_recovery(upsets_s, passed):
    time_s = np.arange(0.0, 90.0, 0.05)
    zeros, in_alert = np.zeros_like(time_s), (time_s > 20) & (time_s < 78)
    place = {"time_s": time_s, "lat_deg": zeros, "lon_deg": zeros}
    replayed = SimpleNamespace(**place, height_m=zeros, ok=zeros == 0)
    live = SimpleNamespace(**place, height_m=zeros + 0.1, ok=~in_alert)
    found = checks.agreement(live, replayed, 0.0, upsets_s)
    assert [check.passed for check in checks.agreement_checks(found, bool(upsets_s))] == passed


def test_the_bench_sends_a_fault_down_the_wire_and_records_it(command, clean, fault_file):
    """The one test here in real time."""
    file = fault_file("{kind = 'gnss_frozen', from_s = 1, to_s = 9}")
    out, plan = file.with_name("out"), file.with_name("plan.toml")
    plan.write_text("bench = {imu_rate_hz = 125, lidar = false, corrections = false}")
    command("hil", clean, "--out", out, "--seconds", 4, "--bench", plan, "--faults", file)
    faults = [{"kind": "gnss_frozen", "from_s": 1, "to_s": 9}]
    assert summary(out)["injected_faults"] == {"start_s": FIRST_IMU_S, "faults": faults}
    with Recording(out / "recording.mcap") as recording:
        reads = [e.input for e in recording if isinstance(e.input, Data)]
    fixes = list(read_fixes(part for read in reads if read.source == "gnss" for part in read.parts))
    frozen = [(fix.lat_deg, fix.lon_deg) for fix in fixes if fix.time_s > FIRST_IMU_S + 1]
    assert len(frozen) > len(set(frozen)) == 1
