import math

import numpy as np
import pytest
from msgspec.structs import astuple
from numpy.testing import assert_allclose

from cython_ext.orbits import Orbit
from drivers.errors import InputError
from drivers.formats.raw.records import read_raw
from drivers.formats.toml import parse_toml
from hil.geodesy import rot_ecef_enu, to_ecef, to_geodetic
from hil.simulation import Scenario, load_scenario, parse_scenario, simulate, write_drive
from hil.simulation.sky.observing import observe
from hil.simulation.sky.orbits import glonass_states, kepler_states
from navcore.gnss.ephemeris import Ephemeris, GlonassEphemeris
from navcore.gnss.ephemeris_limits import is_plausible
from navcore.gnss.observations import Observations

LIGHT_MPS = 299_792_458.0
GLOBAL_NAV = "gnss/orbits-2023-03-12-global/BRD400DLR_S_20230710000_01D_MN.rnx.gz"
NOON_S = 2253 * 604_800 + 43_200  # of that file's day
NORTHWARD = "start.speed_mps = 15\nroute = [{ duration_s = 30 }]"
NOISELESS = "code_sigma_m = 0\nphase_sigma_m = 0\nmultipath_ratio = 0\n"


def drive_under(sky, rest=NORTHWARD, seed=0):
    return simulate(parse_scenario(f"imu.rate_hz = 10\n{rest}\n[sky]\n{sky}"), seed)


def parked_under(sky, duration_s):
    """Without the other sensors, whose truth would take seconds."""
    route = f"route = [{{ duration_s = {duration_s} }}]"
    scenario = parse_toml(f"{route}\n[sky]\nbase.rate_hz = 0.01\n{sky}", Scenario, "parked")
    return observe(scenario, scenario.sky, np.random.default_rng(0))


def effect_m(log, without):
    """What one setting added to the rover's code and phase. The seed draws the rest alike."""
    ours, theirs = log.rover, without.rover
    cycles = ours.phase_cycles - ours.ambiguity_cycles - theirs.phase_cycles
    phase_m = (cycles + theirs.ambiguity_cycles) * log.wavelength_m
    return ours.pseudorange_m - theirs.pseudorange_m, phase_m


def ranges_m(log, receiver, row):
    """By the navigator's orbits, and the first-order Sagnac term: less the satellites' clocks."""
    orbits = {record.satellite: Orbit(record) for _, record in log.ephemerides}
    place_m, found = receiver.ecef_m[row], {}
    for column in np.flatnonzero(log.rover.tracked[0] & log.base.tracked[0]):
        orbit, range_m = orbits[receiver.satellites[column]], 0.0
        for _ in range(3):
            sent_s = receiver.time_s[row] - (receiver.clock_s[row] + range_m / LIGHT_MPS)
            x, y, z, clock_s = orbit.at(sent_s)
            range_m = math.dist((x, y, z), place_m)
            range_m += 7.292115e-5 * (x * place_m[1] - y * place_m[0]) / LIGHT_MPS
        found[column] = range_m - LIGHT_MPS * clock_s
    return list(found), np.array(list(found.values()))


@pytest.fixture(scope="module")
def plain():
    return drive_under(NOISELESS).sky


def test_real_records_give_the_orbits_of_the_navigators_separate_code(real_data):
    records = [item for item in read_raw(real_data / GLOBAL_NAV) if isinstance(item, Ephemeris)]
    latest = {r.satellite: r for r in records if r.is_healthy and r.toe_s < NOON_S}
    assert {"G01", "E02", "C01", "C06", "C60", "R01", "J02"} <= set(latest)
    ages_s = np.array([-900.0, 0.0, 900.0])
    for record in latest.values():
        states = glonass_states if isinstance(record, GlonassEphemeris) else kepler_states
        theirs = np.array([Orbit(record).at(record.toe_s + age_s) for age_s in ages_s])
        ours = states([record], ages_s[None])[0]
        assert_allclose(ours, theirs * [1, 1, 1, LIGHT_MPS], rtol=0, atol=0.005)


def test_the_nominal_records_could_be_broadcast_and_continue_each_other():
    log = parked_under("rate_hz = 0.01", 7300)
    last, handovers = {}, set()
    for arrival_s, record in log.ephemerides:
        assert is_plausible(record)
        if before := last.get(record.satellite):
            old, new = Orbit(before).at(arrival_s), Orbit(record).at(arrival_s)
            assert math.dist(old[:3], new[:3]) < 1.0  # as between real ones
            assert abs(old[3] - new[3]) < 1e-9
            handovers.add(record.satellite[0])
        last[record.satellite] = record
    assert handovers == set("GECR")
    assert log.rover.tracked.sum(axis=1).min() >= 24


def test_double_differences_are_geometry_and_whole_cycles():
    near = "ionosphere_ppm = 0\ntroposphere_ppm = 0\nbase.offset_m = [10, 0, 0]\nrate_hz = 1"
    log = drive_under(NOISELESS + near).sky
    rover, base = log.rover, log.base
    (columns, rover_m), (_, base_m) = ranges_m(log, rover, 0), ranges_m(log, base, 1)
    clocks_m = LIGHT_MPS * (rover.clock_s[0] - base.clock_s[1])
    assert clocks_m == pytest.approx(0.004 * LIGHT_MPS, rel=1e-4)
    model_m, wavelength_m = (rover_m - base_m + clocks_m)[:, None], log.wavelength_m[columns]
    whole = (rover.ambiguity_cycles[0] - base.ambiguity_cycles[1])[columns]
    assert np.array_equal(whole, np.rint(whole))
    code_m = (rover.pseudorange_m[0] - base.pseudorange_m[1])[columns] - model_m
    cycles = (rover.phase_cycles[0] - base.phase_cycles[1])[columns] - whole
    cycles -= model_m / wavelength_m
    for letter in "GECR":
        own = [rover.satellites[column][0] == letter for column in columns]
        assert sum(own) >= 5
        # A double resolves GPS time to 0.24 microseconds, in which a range moves by 0.2 mm.
        assert np.ptp(code_m[own], axis=0).max() < 0.001
        assert np.ptp(cycles[own], axis=0).max() < 0.005


def test_the_rover_is_the_antenna_at_the_true_time_of_its_stamp():
    drive = drive_under("clock.offset_ms = 10", NORTHWARD + "\ngnss.lever_arm_m = [1, 2, 3]")
    truth, rover = drive.truth, drive.sky.rover
    place = np.column_stack((np.radians(truth.lat_deg), np.radians(truth.lon_deg), truth.height_m))
    assert np.array_equal(truth.time_s[10::10], rover.time_s)
    behind_m = (rover.ecef_m - to_ecef(place[10::10])) @ rot_ecef_enu(place)[0]
    assert np.abs(behind_m - [0.0, -0.15, 0.0]).max() < 2e-4  # 15 m/s for 10 ms, and the drift


def test_noise_and_multipath_have_the_stated_sizes():
    slow = "rate_hz = 0.1\n"
    none = parked_under(slow + NOISELESS, 3600)
    thermal = effect_m(parked_under(slow + "multipath_ratio = 0", 3600), none)
    lasting = effect_m(parked_under(slow + "code_sigma_m = 0\nphase_sigma_m = 0", 3600), none)
    tracked, elevation_deg = none.rover.tracked, np.degrees(none.rover.elevation_rad)
    assert [e[tracked].std() for e in thermal] == pytest.approx([0.25, 0.001], rel=0.02)
    low, high = tracked & (elevation_deg < 31), elevation_deg > 33
    # Each has 300 independent samples or more, so 12 % is three sigma.
    assert [e[low].std() for e in lasting] == pytest.approx([1.38, 0.027], rel=0.12)
    assert [e[high].std() for e in lasting] == pytest.approx([0.62, 0.0077], rel=0.12)
    kept = high.all(axis=0)
    decays = [np.corrcoef(e[1:, kept].ravel(), e[:-1, kept].ravel())[0, 1] for e in lasting]
    assert -10 / np.log(decays) == pytest.approx([80, 150], rel=0.2)


def test_the_air_differs_in_proportion_to_the_baseline():
    def added_m(east_m, ionosphere_ppm, troposphere_ppm):
        site = f"{NOISELESS}base.offset_m = [{east_m}, 0, 0]\n"
        air = site + "ionosphere_ppm = {}\ntroposphere_ppm = {}"
        log = drive_under(air.format(ionosphere_ppm, troposphere_ppm), "").sky
        without = drive_under(air.format(0, 0), "").sky
        return [e[0, log.rover.tracked[0]] for e in effect_m(log, without)], log

    (code_m, phase_m), log = added_m(20_000, 2, 0)
    assert_allclose(phase_m, -code_m, atol=1e-6)
    squares = log.wavelength_m[log.rover.tracked[0]] ** 2
    assert_allclose(code_m[:, 1], code_m[:, 0] * squares[:, 1] / squares[:, 0], atol=1e-6)
    assert 0.04 < code_m[:, 0].std() < 0.12  # 40 mm in the zenith, and up to three times that
    assert 0.002 < added_m(1000, 2, 0)[0][0][:, 0].std() < 0.006
    (code_m, phase_m), log = added_m(20_000, 0, 2)
    assert_allclose(phase_m, code_m, atol=1e-6)
    zenith_m = code_m[:, 1] * np.sin(log.rover.elevation_rad[0, log.rover.tracked[0]])
    assert abs(zenith_m[0]) > 0.001
    assert_allclose(zenith_m, zenith_m[0], rtol=0.02)


def test_the_glonass_bias_goes_with_the_channel(plain):
    log = drive_under(NOISELESS + "glonass_phase_bias_m = 0.02\nglonass_code_bias_m = -0.3").sky
    channel = {r.satellite: getattr(r, "channel", 0) for _, r in log.ephemerides}
    channels = np.array([[channel[name]] * 2 for name in log.rover.satellites])
    code_m, phase_m = effect_m(log, plain)
    assert np.ptp(channels) > 8
    assert_allclose(code_m[0], -0.3 * channels, atol=1e-6)
    assert_allclose(phase_m[0], 0.02 * channels, atol=1e-6)


def test_blocked_satellites_return_with_new_arcs_and_ambiguities(plain):
    views = "{ from_s = 5, to_s = 20, highest = 3 }, { from_s = 15, to_s = 20, highest = 0 }"
    log = drive_under(f"stretches = [{views}]").sky
    rover, counts = log.rover, [len(epoch.signals) // 2 for epoch in log.rover_epochs()]
    assert counts[9:39] == [3] * 20 + [0] * 10
    assert np.array_equal(rover.tracked[39:], plain.rover.tracked[39:])
    kept, seen = rover.tracked[9], rover.tracked[0]
    assert rover.elevation_rad[9, kept].min() > rover.elevation_rad[9, ~kept].max()
    assert np.array_equal(rover.ambiguity_cycles[0, kept], rover.ambiguity_cycles[28, kept])
    assert np.array_equal(rover.arc[0, kept], rover.arc[28, kept])
    assert np.all(rover.arc[39, seen] > rover.arc[0, seen])
    assert np.mean(rover.ambiguity_cycles[39, seen] != rover.ambiguity_cycles[0, seen]) > 0.95


def test_a_canyon_blocks_and_reflects_as_traced_rays_say(plain):
    walls = "width_m = 24, height_m = 20, left_m = 4, weave_m = 0, reflections = true"
    log = drive_under(f"{NOISELESS}stretches = [{{ canyon = {{ {walls} }} }}]").sky
    rover, (code_m, phase_m) = log.rover, effect_m(log, plain)
    orbits = {record.satellite: Orbit(record) for _, record in log.ephemerides}
    axes, kinds = rot_ecef_enu(to_geodetic(rover.ecef_m))[0], set()
    for column in np.flatnonzero(plain.rover.tracked[0]):
        place_m = orbits[rover.satellites[column]].at(rover.time_s[0])[:3]
        satellite_m = (place_m - rover.ecef_m[0]) @ axes
        near_m, far_m = (16, -8) if satellite_m[0] > 0 else (-8, 16)  # east of the antenna
        image_m, rise = np.array([2 * far_m, 0, 0]), satellite_m[2] / satellite_m[0]
        echoes = (far_m - image_m[0]) * rise < 20 < (near_m - image_m[0]) * rise
        kind = near_m * rise > 20, echoes
        kinds.add(kind)
        assert rover.tracked[0, column] == any(kind)
        assert rover.reflected[0, column] == (kind == (False, True))
        if kind == (False, True):
            detour_m = math.dist(satellite_m, image_m) - math.hypot(*satellite_m)
            assert_allclose(code_m[0, column], detour_m, atol=0.001)
            assert_allclose(phase_m[0, column], detour_m + log.wavelength_m[column] / 2, atol=0.001)
            assert np.all(rover.cn0_dbhz[0, column] == plain.rover.cn0_dbhz[0, column] - 10)
        elif kind == (True, True):
            assert 0 < np.abs(code_m[0, column]).max() < 4.75
            assert np.all(np.abs(phase_m[0, column]) < 0.052 * log.wavelength_m[column])
        elif kind == (True, False):
            assert not code_m[0, column].any()
    assert len(kinds) == 4


@pytest.mark.parametrize("keeps_lock", [True, False])
def test_a_reflection_changes_with_motion_and_may_keep_the_lock(plain, keeps_lock):
    walls = f"height_m = 20, reflections = true, keeps_lock = {str(keeps_lock).lower()}"
    log = drive_under(f"{NOISELESS}stretches = [{{ from_s = 5, canyon = {{ {walls} }} }}]").sky
    rover, off_wall = log.rover, log.rover.reflected[9:].all(axis=0)
    code_m = effect_m(log, plain)[0][9:, off_wall]
    assert off_wall.any()
    assert np.ptp(code_m, axis=0).min() > 0.3
    cycles = (rover.phase_cycles - plain.rover.phase_cycles)[:, off_wall]
    assert np.all((rover.arc[9] == rover.arc[8])[off_wall] == keeps_lock)
    assert (np.abs(cycles[9] - cycles[8]).max() <= 0.5) == keeps_lock


def test_heavy_multipath_strikes_a_share_of_the_codes(plain):
    log = drive_under(NOISELESS + "stretches = [{ multipath_m = 8, multipath_share = 0.5 }]").sky
    code_m, phase_m = effect_m(log, plain)
    struck = code_m[0, :, 0] != 0
    assert struck.sum() == math.ceil(log.rover.tracked.any(axis=0).sum() / 2)
    assert code_m[:, struck].std() == pytest.approx(8, rel=0.3)
    assert np.abs(phase_m).max() < 1e-6


def test_the_true_slips_are_all_that_changed(plain):
    listed = "{ at_s = 3.2 }, { at_s = 5, satellite = 2, cycles = [0, -7], flagged = true }"
    drawn = "from_s = 10, per_minute = 120, flagged_share = 0.5"
    log = drive_under(f"{NOISELESS}slips = [{listed}]\nrandom_slips = {{ {drawn} }}").sky
    rover = log.rover
    by_height = [rover.satellites[column] for column in np.argsort(-rover.elevation_rad[6])]
    assert log.slips[:2] == [
        (1_400_000_003.5, by_height[0], (1, 0), False),
        (1_400_000_005.0, by_height[2], (0, -7), True),
    ]
    assert 22 < len(log.slips) < 62  # 42, give or take three sigma
    cycles, arcs = np.zeros((2, *rover.arc.shape))
    for slip in log.slips:
        after = rover.time_s >= slip.time_s, rover.satellites.index(slip.satellite)
        cycles[after] += slip.cycles
        arcs[after] += slip.flagged * np.not_equal(slip.cycles, 0)
    assert_allclose(rover.phase_cycles - plain.rover.phase_cycles, cycles, atol=1e-6)
    assert np.array_equal(rover.arc - plain.rover.arc, arcs)


def test_the_base_comes_late_and_with_gaps():
    base = "rate_hz = 0.2, latency_s = 1.5, gaps = [{ from_s = 10, to_s = 20 }]"
    log = drive_under(f"base = {{ {base} }}\nfrequencies = 1\nsystems = ['galileo']").sky
    times_s = [(at_s - 1.4e9, epoch.time_s - 1.4e9) for at_s, epoch in log.base_epochs()]
    assert times_s == [(1.5, 0), (6.5, 5), (21.5, 20), (26.5, 25), (31.5, 30)]
    assert {(s.satellite[0], s.code) for s in next(log.base_epochs())[1].signals} == {("E", "1C")}
    arrivals_s = [at_s for at_s, _ in log.notices()]
    assert arrivals_s == sorted(arrivals_s)
    assert len(arrivals_s) == 1 + len(log.ephemerides) + 5


def test_a_sky_changes_no_other_sensor():
    rest = NORTHWARD + "\n[wheels]"
    without = simulate(parse_scenario(f"imu.rate_hz = 10\n{rest}"), 0)
    assert drive_under("", rest).measurements() == without.measurements()


def test_the_rinex_files_read_back_and_repeat(tmp_path):
    sky = "stretches = [{ from_s = 5, to_s = 7, highest = 0 }]\nrate_hz = 5\n"
    sky += "slips = [{ at_s = 9, flagged = true }, { at_s = 11, satellite = 1 }]"
    drive = drive_under(sky)
    write_drive(drive, tmp_path)
    write_drive(drive_under(sky), tmp_path / "again")
    assert (tmp_path / "rover.obs").read_bytes() == (tmp_path / "again/rover.obs").read_bytes()

    def columns(epochs):
        signals = [(e.time_s, s) for e in epochs if isinstance(e, Observations) for s in e.signals]
        arcs, lost = {}, []
        for _, s in signals:
            lost.append(arcs.get((s.satellite, s.code), s.arc) != s.arc)
            arcs[s.satellite, s.code] = s.arc
        numbers = [(t, s.pseudorange_m, s.phase_cycles, s.cn0_dbhz) for t, s in signals]
        return [(s.satellite, s.code) for _, s in signals], lost, numbers

    base_epochs = [epoch for _, epoch in drive.sky.base_epochs()]
    for name, epochs in ("rover.obs", drive.sky.rover_epochs()), ("base.obs", base_epochs):
        read, meant = columns(read_raw(tmp_path / name)), columns(epochs)
        assert read[:2] == meant[:2]
        assert_allclose(read[2], meant[2], rtol=0, atol=0.000501)
    records = list(read_raw(tmp_path / "sky.nav"))
    for read, (_, meant) in zip(records, drive.sky.ephemerides, strict=True):
        assert read.satellite == meant.satellite
        numbers = (np.hstack(astuple(record)[1:]) for record in (read, meant))
        assert_allclose(*numbers, rtol=1e-12)


@pytest.mark.parametrize("is_real", [False, True])
def test_rtklib_fixes_on_the_truth(rtklib, tmp_path, request, is_real):
    nav = f"nav = '{request.getfixturevalue('real_data') / GLOBAL_NAV}'" if is_real else ""
    drive = drive_under(f"multipath_ratio = 0.2\n{nav}", f"start.time_s = {NOON_S}\n{NORTHWARD}")
    write_drive(drive, tmp_path)
    options = ["-sys", "G,R,E,C", "-e", "-r", *map(str, drive.sky.base_position.ecef_m)]
    text = rtklib(tmp_path, "rnx2rtkp", *options, "rover.obs", "base.obs", "sky.nav")
    rows = np.loadtxt(text.splitlines(), comments="%", usecols=(2, 3, 4, 5))
    fixed = rows[:, 3] == 1
    assert fixed.mean() > 0.9
    assert np.linalg.norm(rows[:, :3] - drive.sky.rover.ecef_m, axis=1)[fixed].max() < 0.02


@pytest.mark.parametrize(
    ("sky", "message"),
    [
        ("systems = ['navic']", r"sky.systems\[0\]: cannot be 'navic'"),
        ("systems = ['qzss']", "sky.systems has qzss"),
        ("frequencies = 3", "sky.frequencies"),
        ("rate_hz = 0.01", "sky.rate_hz give 0 epochs"),
        ("code_sigma_m = nan", "sky.code_sigma_m"),
        ("base.gaps = [{ from_s = 5, to_s = 5 }]", r"sky.base.gaps\[0\]: to_s must come after"),
        ("stretches = [{ canyon.left_m = 10 }]", r"sky.stretches\[0\].canyon: left_m"),
        ("slips = [{ at_s = 31 }]", r"sky.slips\[0\].at_s is after the end"),
        ("slips = [{ at_s = 0 }]", r"sky.slips\[0\].satellite: 0 is not in lock"),
        ("slips = [{ at_s = 5, satellite = 'G33' }]", "G33 is not in lock at 5 s. From the"),
        ("frequencies = 1\nslips = [{ at_s = 5, cycles = [0, 1] }]", r"sky.slips\[0\].cycles"),
        ("random_slips.cycles = [[0, 0]]", "sky.random_slips.cycles"),
        ("nav = 'absent.nav'", "sky.nav: absent.nav: no such file"),
        ("nav = 'absent.nav'\nshift_h = 1", "sky.shift_h"),
    ],
)
def test_a_mistake_names_its_key(sky, message):
    with pytest.raises(InputError, match=message):
        drive_under(sky)


def test_orbits_are_named_from_the_scenarios_folder_and_must_cover_its_time(tmp_path):
    write_drive(drive_under(""), tmp_path)
    path = tmp_path / "scenario.toml"
    path.write_text("sky.nav = 'sky.nav'")
    assert simulate(load_scenario(str(path)), 0).sky.rover.tracked[0].sum() > 24
    path.write_text("sky.nav = 'sky.nav'\nstart.time_s = 1400100000")
    with pytest.raises(InputError, match=r"no healthy gps orbits for start\.time_s = 1400100000"):
        load_scenario(str(path))
