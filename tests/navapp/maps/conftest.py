import numpy as np
import pymap3d
import pytest

from hil.simulation import write_drive
from tests.support.drives import drive_of

STREET = """
    start = { speed_mps = 8, heading_deg = 30 }
    imu.model = "stim300"
    gnss = { rate_hz = 5, velocity_sigma_mps = 0.05, lever_arm_m = [-0.3, 0.1, 1.0] }
    wheels.rate_hz = 20
    lidar = { lever_arm_m = [0.5, 0.1, 1.2], mount_deg = [0, 0, 40] }
    street.poles = [{ spacing_m = 9 }]
"""
LEGS = """
    { duration_s = 2, speed_mps = 12 }, { duration_s = 7, turn_deg = 60, speed_mps = 9 },
    { duration_s = 9, turn_deg = -40 },
"""


class Street:
    """A simulated drive past poles, and its folder with packets and true poses."""

    def __init__(self, folder):
        self.drive, self.folder = drive_of(LEGS, STREET, warm_up=""), folder
        write_drive(self.drive, folder, packets=True)
        start = self.drive.scenario.start
        self.origin = start.lat_deg, start.lon_deg, start.height_m
        self.poles_m = np.array(pymap3d.ecef2enu(*self.drive.lidar.poles.ecef_m.T, *self.origin))

    def assert_has(self, poles, typical_m):
        """One seen only from afar may be further off, as its sigma must then say."""
        errors_m = self.errors_m(poles)
        assert np.median(errors_m) < typical_m
        assert (errors_m < 3 * poles.sigma_m).all()

    def errors_m(self, poles):
        """From each pole of a map to the nearest true one."""
        found_m = pymap3d.geodetic2enu(poles.lat_deg, poles.lon_deg, self.origin[2], *self.origin)
        return np.hypot(*(self.poles_m[at] - found_m[at][:, None] for at in (0, 1))).min(axis=1)


@pytest.fixture(scope="session")
def street(tmp_path_factory):
    street = Street(tmp_path_factory.mktemp("street"))
    yield street
    (street.folder / "lidar.pcap").unlink()  # pytest keeps its last few folders
