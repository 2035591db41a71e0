"""`navcore rtk` on the real sets, against RTKLIB's solutions of them. Run it to print the table."""

import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pymap3d

from navapp.rtk import solve
from navcore.settings import RawSettings


class RealSet(NamedTuple):
    folder: str
    rover: str
    base: str
    nav: tuple[str, ...]
    base_ecef_m: tuple[float, float, float]
    rover_ecef_m: tuple[float, float, float] | None  # if it stands still


SETS = {
    "fujisawa": RealSet(
        *("rtk-kinematic-fujisawa", "SEPT265G.21O", "3034265G.21O", ("SEPT2650.21P",)),
        *((-3959400.631, 3385704.533, 3667523.111), None),
    ),
    "nagoya": RealSet(
        *("rtk-static-4gnss-nagoya", "rover.obs", "base.obs", ("base.nav",)),
        *((-3817681.1213, 3562839.4311, 3650159.1593), (-3817681.3807, 3562839.9785, 3650158.376)),
    ),
    "geonet": RealSet(
        *("rtk-static-gps-geonet", "07590920.05o", "30400920.05o", ("07590920.05n",)),
        *((-3978241.958, 3382840.234, 3649900.853), (-3976219.1875, 3382371.604, 3652511.1412)),
    ),
    "galway": RealSet(
        "rtk-ubx-rtcm-static-galway",
        *("rover-20181004-1237.ubx.gz", "base-20181004-1236.ubx.gz", ()),
        *((3774089.212, -601661.6157, 5089321.2474), (3774088.9948, -601661.8201, 5089321.3824)),
    ),
}


class Score(NamedTuple):
    epochs: int
    fixed_pct: float
    rtklib_fixed_pct: float
    validated_pct: float
    rms_m: float  # horizontal, of the fixed epochs
    worst_m: float


def files_of(data, real):
    folder = data / "gnss" / real.folder
    return folder / real.rover, folder / real.base, [folder / name for name in real.nav]


def score(data, name, out, **keys):
    real = SETS[name]
    settings = RawSettings(base_ecef_m=real.base_ecef_m, **keys)
    epochs = solve(*files_of(data, real), settings, out).account["epochs"]
    rows = np.genfromtxt(out, delimiter=",", names=True, dtype=None, encoding="utf-8")
    fixed = rows[rows["fix"] == "fixed"]
    theirs = np.loadtxt(data / "gnss" / real.folder / "reference-rtklib.pos", comments="%")
    if real.rover_ecef_m:
        truth = pymap3d.ecef2geodetic(*real.rover_ecef_m)
    else:
        at = np.rint(fixed["time_s"] - (604_800 * theirs[0, 0] + theirs[0, 1])).astype(int)
        truth = theirs[at, 2:5].T
    east_m, north_m, _ = pymap3d.geodetic2enu(
        fixed["lat_deg"], fixed["lon_deg"], fixed["height_m"], *truth
    )
    errors_m = np.hypot(east_m, north_m)
    shares = len(fixed), np.sum(theirs[:, 5] == 1), rows["validated"].sum()
    rms_m, worst_m = np.sqrt(np.mean(errors_m**2)), errors_m.max(initial=0.0)
    return Score(epochs, *(100.0 * float(count) / epochs for count in shares), rms_m, worst_m)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for name in SETS:
            found = score(Path(sys.argv[1]), name, Path(scratch) / "gnss.csv")
            print(f"{name:<10}", *(f"{key} {value:.4g}" for key, value in found._asdict().items()))
