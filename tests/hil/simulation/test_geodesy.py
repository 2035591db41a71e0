import numpy as np
import pymap3d
from numpy.testing import assert_allclose
from scipy.special import eval_legendre

from hil import geodesy

LOW, HIGH = [np.radians(-89), -np.pi, -1000], [np.radians(89), np.pi, 10_000]
PLACES = np.random.default_rng(0).uniform(LOW, HIGH, (500, 3))
ECEF_M = np.column_stack(pymap3d.geodetic2ecef(*PLACES.T, deg=False))


def test_ecef_matches_pymap3d():
    assert_allclose(geodesy.to_ecef(PLACES), ECEF_M, rtol=0, atol=1e-7)


def test_geodetic_inverts_pymap3d_within_a_micrometre():
    error = geodesy.to_geodetic(ECEF_M) - PLACES
    assert np.abs(error * [6.4e6, 6.4e6, 1]).max() < 1e-6


def test_local_axes_match_pymap3d():
    enu = np.array([1.0, -2.0, 3.0])
    expected = np.column_stack(pymap3d.enu2uvw(*enu, *PLACES.T[:2], deg=False))
    assert_allclose(geodesy.rot_ecef_enu(PLACES) @ enu, expected, rtol=0, atol=1e-14)


def test_radii_match_pymap3d():
    east_m, north_m = geodesy.radii_m(PLACES[:, 0])
    assert_allclose(east_m, pymap3d.rcurve.transverse(PLACES[:, 0], deg=False), rtol=1e-12)
    assert_allclose(north_m, pymap3d.rcurve.meridian(PLACES[:, 0], deg=False), rtol=1e-12)


def test_gravity_is_the_gradient_of_the_normal_potential():
    zonals = {2: 1.082629821313e-3, 4: -2.37091120e-6, 6: 6.08346499e-9, 8: -1.4268e-11}

    def potential(ecef_m):
        r = np.linalg.norm(ecef_m, axis=1)
        flattening = sum(
            j * (6378137.0 / r) ** n * eval_legendre(n, ecef_m[:, 2] / r) for n, j in zonals.items()
        )
        spin = 7.292115e-5**2 * (ecef_m[:, :2] ** 2).sum(axis=1) / 2
        return 3.986004418e14 / r * (1 - flattening) + spin

    gradient = [(potential(ECEF_M + d) - potential(ECEF_M - d)) / 100 for d in 50 * np.eye(3)]
    error_mps2 = np.abs(geodesy.gravity_mps2(PLACES) - np.linalg.norm(gradient, axis=0))
    # The series in height is exact on the ellipsoid, and loses 1e-7 of a g by 10 km.
    assert (error_mps2 < 1e-8 + 1e-10 * np.abs(PLACES[:, 2])).all()
