"""Calibration on the real drives, in other axes and on other clocks, and in the simulator.

Run: python -m tests.studies.calibration_study DATA
"""

import io
import sys
import tempfile
import time
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from drivers.axes import axes_of, flu_from
from hil.evaluation import evaluate
from navapp.calibration.sources import read_files
from navapp.cli import navcore
from navapp.config import load_config
from navapp.replay import Outages, replay
from navcore import ImuSettings, Settings
from navcore.calibration.calibrator import calibrate
from navcore.calibration.errors import CalibrationError
from tests.navcore.calibration.drives import TRUTH, driven, findings, misses, scenario_of

DRIVES = ("tokyo-1105", "colorado-0708", "comma2k19-seg40")
EXCERPT_S, SEEDS, SHUFFLES = 120.0, 5, 4


def rewrite(source, target, rot=None, shift_s=0.0):
    rows = np.loadtxt(source, delimiter=",", skiprows=1)
    rows[:, 0] += shift_s
    if rot is not None:
        rows[:, 1:] = np.hstack([rows[:, 1:4] @ rot.T, rows[:, 4:] @ rot.T])
    np.savetxt(target, rows, "%.8f", ",", header=source.read_text().partition("\n")[0], comments="")


def outage_rms_m(config, drive, out):
    replay(config, out, Outages(180.0, 30.0, 90.0))
    outage = evaluate(out, drive / "truth.csv").outage
    return (outage and outage.horizontal_rms_m) or np.nan


def shuffled(drive, folder, rng):
    """The first time as it was recorded."""
    given = load_config(drive / "drive.toml")
    given_m = outage_rms_m(given, drive, folder / "out")
    rot_flu_given = np.array([sign * np.eye(3)[axis] for axis, sign in flu_from(given.imu.axes)])
    text = f'[imu]\nfile = "imu.csv"\nmodel = "{given.imu.model}"\n'
    text += f'[gnss]\nfile = "{given.gnss.file}"\n'
    (folder / "bare.toml").write_text(text + '[wheels]\nfile = "wheels.csv"\n' * bool(given.wheels))
    turns = Rotation.create_group("O").as_matrix().round()
    for count in range(SHUFFLES + 1):
        rot = rng.choice(turns) if count else np.eye(3)
        imu_s, wheels_s = rng.uniform(-60.0, 60.0, 2) * bool(count)
        rewrite(drive / "imu.csv", folder / "imu.csv", rot, imu_s)
        if given.wheels:
            rewrite(drive / "wheels.csv", folder / "wheels.csv", None, wheels_s)
        start_s, out = time.process_time(), folder / "found.toml"
        with redirect_stdout(io.StringIO()):
            navcore(
                ["calibrate", str(folder / "bare.toml"), "--out", str(out)], standalone_mode=False
            )
        took_s, found = time.process_time() - start_s, load_config(out)
        late_s = given.wheels and found.wheels.time_offset_s + wheels_s - given.wheels.time_offset_s
        print(
            f"{drive.name}: {found.imu.axes} for {axes_of((rot_flu_given @ rot.T).tolist())}, "
            f"IMU {found.imu.time_offset_s + imu_s - given.imu.time_offset_s:+.3f} s, "
            f"wheels {late_s or 0.0:+.3f} s, antenna {found.gnss.lever_arm_m}, outage RMS "
            f"{outage_rms_m(found, drive, folder / 'out'):.3f} m for {given_m:.3f}, {took_s:.1f} s"
        )


def excerpts(drive):
    """Each against the whole drive's result, in its own sigmas."""
    config = load_config(drive / "drive.toml")
    settings, whole = Settings(imu=ImuSettings(model=config.imu.model)), read_files(config).drive
    reference, found, refused = calibrate(whole, settings), [], 0
    for start_s in np.arange(whole.fixes[0].time_s, whole.fixes[-1].time_s - EXCERPT_S, EXCERPT_S):
        fixes = [fix for fix in whole.fixes if 0.0 <= fix.time_s - start_s < EXCERPT_S]
        try:
            part = calibrate(whole._replace(fixes=fixes), settings)
        except CalibrationError:
            refused += 1
            continue
        assert (part.rot_flu_sensor == reference.rot_flu_sensor).all()
        setup, sigma, is_shown, *_ = part.refined
        found += ((setup - reference.refined.setup) / sigma)[is_shown].tolist()
    print(f"{drive.name}, {EXCERPT_S:.0f} s at a time: {refused} refused; {told(found)}")


def simulated():
    found = []
    for name in ("city", "parking-lot", "reverse", "highway", "tunnel", "ferry"):
        for model in ("stim300", "consumer"):
            for seed in range(SEEDS):
                drive, scale = driven(scenario_of(name, model), seed)
                shown = findings(drive, Settings(imu=ImuSettings(model=model)))
                found += misses(shown, TRUTH | {"wheels.scale": scale}).values()
    print(f"simulated, against the truth: {told(found)}")


def told(sigmas):
    rms = np.sqrt(np.mean(np.square(sigmas)))
    return f"{len(sigmas)} values miss by {rms:.2f} sigmas RMS, at most {np.abs(sigmas).max():.1f}"


if __name__ == "__main__":
    drives = [Path(sys.argv[1]).absolute() / "drives" / name for name in DRIVES]
    for each in drives:
        with tempfile.TemporaryDirectory() as scratch:
            shuffled(each, Path(scratch), np.random.default_rng(0))
    for each in drives[:2]:
        excerpts(each)
    simulated()
