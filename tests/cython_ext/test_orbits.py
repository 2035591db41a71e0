import math
from copy import deepcopy

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.spatial.transform import Rotation

from cython_ext.orbits import Orbit
from tests.navcore.gnss.broadcasts import TOE_S, broadcast
from tests.studies import orbit_accuracy as study

ANGLES = st.floats(-math.pi, math.pi)
# The gravitational constant, the Earth's rate and the relativistic F, as the ICDs print them.
CONSTANTS = {
    "G": (3.986005e14, 7.2921151467e-5, -4.442807633e-10),
    "J": (3.986005e14, 7.2921151467e-5, -4.442807633e-10),
    "E": (3.986004418e14, 7.2921151467e-5, -4.442807309e-10),
    "C": (3.986004418e14, 7.2921150e-5, -4.442807309e-10),
}


def by_the_book(k, age_s):
    gm, rate, relativity = CONSTANTS[k.satellite[0]]
    mean = k.m0 + (math.sqrt(gm / k.sqrt_a**6) + k.delta_n) * age_s
    anomaly = brentq(lambda e: e - k.e * math.sin(e) - mean, mean - 1, mean + 1, xtol=1e-15)
    u = k.omega + 2 * math.atan(math.sqrt((1 + k.e) / (1 - k.e)) * math.tan(anomaly / 2))
    harmonics = np.array([math.cos(2 * u), math.sin(2 * u)])
    radius_m = k.sqrt_a**2 * (1 - k.e * math.cos(anomaly)) + harmonics @ (k.crc, k.crs)
    tilt = k.i0 + k.i_dot * age_s + harmonics @ (k.cic, k.cis)
    of_week_s = (k.toe_s - 14 * (k.satellite[0] == "C")) % 604_800
    node = k.omega0 + k.omega_dot * age_s - rate * of_week_s
    plane = Rotation.from_euler("ZXZ", [node, tilt, u + harmonics @ (k.cuc, k.cus)])
    is_geostationary = k.satellite in ("C01", "C05", "C59", "C63")
    earth = Rotation.from_euler("ZX", [-rate * age_s, math.radians(5) * is_geostationary])
    clock_s = np.polyval([k.af2, k.af1, k.af0], age_s + k.toe_s - k.toc_s)
    clock_s += relativity * k.e * k.sqrt_a * math.sin(anomaly)
    return (earth * plane).apply([radius_m, 0, 0]), clock_s


@pytest.mark.parametrize("name", ["G01", "J07", "E14", "C01", "C05", "C06", "C58", "C59", "C63"])
@given(e=st.floats(0, 0.25), m0=ANGLES, omega=ANGLES, age_s=st.integers(-14_400, 14_400))
def test_a_keplerian_orbit_follows_its_icd(name, e, m0, omega, age_s):
    record = broadcast(name, e=e, m0=m0, omega=omega, toc_s=TOE_S - 160)
    *ecef_m, clock_s = Orbit(record).at(TOE_S + age_s)
    expected_m, expected_s = by_the_book(record, age_s)
    assert math.dist(ecef_m, expected_m) < 1e-5  # the node's 36 rad round to 2e-7 m
    assert clock_s == pytest.approx(expected_s, abs=2e-16, rel=0)  # F has ten digits


@pytest.mark.parametrize("age_s", [0.0, 0.25, -59.75, 60.0, 899.5, -1800.0, 1859.0, -1925.0])
def test_a_glonass_orbit_follows_a_fine_integration(age_s):
    record, spin = broadcast("R01"), np.array([0, 0, 7.292115e-5])

    def potential(p):
        r = np.sqrt(p @ p)
        flattening = 1082625.75e-9 * (6378136 / r) ** 2 * (3 * (p[2] / r) ** 2 - 1) / 2
        return 398600.4418e9 / r * (1 - flattening)

    def rates(_, state):
        p, v = np.split(state, 2)
        gravity = np.array([potential(p + 1j * axis).imag for axis in np.eye(3)])  # complex step
        apparent = -2 * np.cross(spin, v) - np.cross(spin, np.cross(spin, p))
        return *v, *(gravity + apparent + record.acceleration_mps2)

    start = *record.position_m, *record.velocity_mps
    expected_m = solve_ivp(rates, (0, age_s), start, "DOP853", rtol=1e-13, atol=1e-9).y[:3, -1]
    *ecef_m, clock_s = Orbit(record).at(TOE_S + age_s)
    assert math.dist(ecef_m, expected_m) < 2e-3  # what steps of 60 s leave after half an hour
    assert clock_s == pytest.approx(9e-5 + 9e-13 * age_s, abs=1e-19, rel=0)


@given(st.lists(st.floats(-4000, 4000), min_size=2, max_size=6))
def test_a_glonass_orbit_does_not_depend_on_earlier_calls(ages_s):
    used = Orbit(broadcast("R01"))
    for age_s in ages_s:
        assert used.at(TOE_S + age_s) == Orbit(broadcast("R01")).at(TOE_S + age_s)


@pytest.mark.parametrize("time_s", [math.nan, math.inf, 0.0])
def test_a_wild_time_is_not_integrated_to(time_s):
    assert math.isnan(Orbit(broadcast("R01")).at(time_s)[0])


def test_only_glonass_has_a_channel():
    assert [Orbit(broadcast(name)).channel for name in ("R01", "G01")] == [-4, 0]


def test_a_snapshot_shares_the_orbit():
    orbit = Orbit(broadcast("R01"))
    assert deepcopy([orbit])[0] is orbit


def test_an_unknown_system_is_refused():
    with pytest.raises(ValueError, match="I01"):
        Orbit(broadcast("I01"))


def test_broadcast_orbits_and_clocks_match_precise_ones(real_data):
    found = study.against_precise(real_data)
    # GLONASS's antennas are over 2 m from the centre of mass, and its orbits are coarser.
    for system, most_m, most_clock_m in ("G", 1.5, 2.0), ("E", 1.5, 0.5), ("R", 3.0, 5.0):
        lengths_m, _, _, clocks_m = found[system]
        assert len(lengths_m) > 1000
        assert np.median(lengths_m) < most_m
        assert np.nanpercentile(abs(clocks_m), 95) < most_clock_m


def test_successive_records_agree(real_data):
    steps_m = study.handover_steps(study.read(real_data / study.WORLDWIDE))
    assert set(steps_m) == {"G", "R", "E", "J", "C", "C GEO"}
    assert all(np.median(steps) < 1.0 for steps in steps_m.values())


def test_real_pseudoranges_fit_at_a_known_place(real_data):
    residuals_m = study.pseudorange_residuals(real_data, every=60)
    assert {"C01", "C59", "C06", "C38", "C23", "J03", "J07"} <= set(residuals_m)
    # The receiver's delays differ by metres between GLONASS channels and BeiDou's generations.
    for satellite, residual_m in residuals_m.items():
        assert abs(residual_m) < (10.0 if satellite[0] in "RC" else 3.0), satellite
