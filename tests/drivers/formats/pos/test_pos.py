import gzip
import os
import re

import numpy as np
import pymap3d
import pytest
from numpy.testing import assert_allclose

from drivers.errors import InputError
from drivers.formats.captures import ReceiverCapture
from drivers.formats.drive import GnssFile
from drivers.formats.pos.detection import is_pos
from drivers.formats.pos.reader import PosFile
from drivers.formats.pos.settings import PosSettings
from navcore.measurements import Fix, GnssFix

COLUMNS = "Q ns sdn(m) sde(m) sdu(m) sdne(m) sdeu(m) sdun(m) age(s) ratio"
VELOCITY = "vn(m/s) ve(m/s) vu(m/s) sdvn sdve sdvu sdvne sdveu sdvun"
HEADER = f"""% program   : RTKPOST ver.demo5
% (lat/lon/height=WGS84/ellipsoidal,Q=1:fix,2:float,3:sbas,4:dgps,5:single,6:ppp,ns=# of satellites)
%  GPST  latitude(deg) longitude(deg) height(m) {COLUMNS} {VELOCITY}
"""
START_S = 2300 * 604800 + 100.25
BASE_M = (-3959400.631, 3385704.533, 3667523.111)
GEOID_M = 37.56  # at Fujisawa, by RTKLIB's model


def row(second=0, q=1, velocity="1.5 -2.5 0.1 0.05 0.05 0.05 0.0 0.0 0.0"):
    return (
        f"2300 {100.25 + second:.3f} 48.123456789 -11.987654321 560.1234 {q} 12 "
        f"0.0100 0.0200 0.0300 0.0000 0.0000 0.0000 1.00 5.5 {velocity}\n"
    )


def fix(second=0):
    place = 48.123456789, -11.987654321, 560.1234
    return GnssFix(START_S + second, *place, Fix.FIXED, (0.02, 0.01, 0.03), (-2.5, 1.5, 0.1))


ROWS = row(0) + row(1) + row(2)
FIXES = [fix(0), fix(1), fix(2)]


@pytest.fixture
def opened(tmp_path):
    def open_(content, name="solution.txt", **settings):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        assert is_pos(path)
        return PosFile(path, 0.0, PosSettings(**settings))

    return open_


def assert_same(fixes, expected, within_m, sigma_within_m):
    assert [(f.time_s, f.fix) for f in fixes] == [(f.time_s, f.fix) for f in expected]
    places = (
        np.transpose([(f.lat_deg, f.lon_deg, f.height_m) for f in s]) for s in (fixes, expected)
    )
    assert_allclose(*(pymap3d.geodetic2ecef(*p) for p in places), rtol=0, atol=within_m)
    if sigma_within_m:
        sigmas = ([f.sigma_enu_m for f in s] for s in (fixes, expected))
        assert_allclose(*sigmas, rtol=0, atol=sigma_within_m)


@pytest.fixture(scope="module")
def solved(rtklib, real_data, tmp_path_factory):
    """RTKLIB's solution of 4 s of a real drive, with these output options."""
    data, folder = real_data / "gnss" / "rtk-kinematic-fujisawa", tmp_path_factory.mktemp("pos")
    for name in ("SEPT265G.21O", "3034265G.21O"):
        header, *epochs = (data / name).read_text().split("\n>")
        (folder / name).write_text("\n>".join([header, *epochs[50:54]]) + "\n")

    def solve(options):
        usual = (data / "reference-rtklib.conf").read_text()
        (folder / "conf").write_text(usual + "\n".join(options.split()) + "\n")
        files = "SEPT265G.21O", "3034265G.21O", data / "SEPT2650.21P"
        return rtklib(folder, "rnx2rtkp", "-k", "conf", *files)

    return solve


@pytest.fixture(scope="module")
def plain(solved):
    """Read without the reader."""
    rows = np.loadtxt(solved("").splitlines(), comments="%")
    assert rows[:, 5].tolist() == [1] * 4
    return [GnssFix(r[0] * 604800 + r[1], *r[2:5], Fix.FIXED, (r[8], r[7], r[9])) for r in rows]


@pytest.mark.parametrize(
    "options",
    [
        "out-timeform=hms out-outopt=on out-outvel=on",
        "out-degform=dms out-timeform=hms out-timesys=jst out-fieldsep=,",
        "out-timesys=jst out-timendec=0 out-outhead=off out-fieldsep=;",
        "out-solformat=xyz out-timesys=utc out-outvel=on out-fieldsep=::",
        "out-solformat=enu out-timeform=hms out-timesys=utc out-height=geodetic",
        r"out-solformat=enu out-degform=dms out-fieldsep=\t",
    ],
)
def test_every_form_that_rtklib_writes_gives_the_same_fixes(solved, plain, opened, options):
    fixes = list(opened(solved(options)))
    # Seconds of arc resolve 0.3 mm, and six sigmas are each rounded to 0.1 mm.
    assert_same(fixes, plain, 4e-4, 4e-4)
    assert {f.vel_enu_mps for f in fixes} == {None}  # this rover has no Doppler


@pytest.mark.parametrize(
    ("options", "base_m"),
    [
        ("", None),
        ("out-degform=dms", None),
        ("out-solformat=xyz", None),
        ("out-solformat=enu", BASE_M),
    ],
)
def test_without_a_header_the_rows_tell_the_form(solved, plain, opened, options, base_m):
    rows = re.sub("%.*\n", "", solved(f"{options} out-timesys=utc"))
    with pytest.raises(InputError, match=r"no header .* time_system"):
        opened(rows)
    if base_m:
        with pytest.raises(InputError, match="base_ecef_m"):
            opened(rows, time_system="utc")
    assert_same(list(opened(rows, time_system="utc", base_ecef_m=base_m)), plain, 4e-4, 4e-4)


def test_geodetic_heights_need_the_geoid(solved, plain, opened):
    text = solved("out-height=geodetic")
    with pytest.raises(InputError, match=r"geodetic.*geoid_height_m"):
        opened(text)
    assert_same(list(opened(text, geoid_height_m=GEOID_M)), plain, 0.002, 1e-9)


def test_the_nmea_form_is_a_receiver_s_capture(solved, plain, tmp_path):
    (path := tmp_path / "nmea.pos").write_text(solved("out-solformat=nmea"))
    assert not is_pos(path)
    assert_same(list(ReceiverCapture(path)), plain, 0.002, None)


def test_a_backward_solution_is_read_forward(solved, plain, opened):
    fixes = list(opened(solved("pos1-soltype=backward")))
    assert_same(fixes, plain, 0.002, None)
    long = opened(HEADER + "".join(map(row, reversed(range(2500)))))
    assert list(long) == list(map(fix, range(2500)))


@pytest.mark.parametrize(
    ("drive", "name", "sigma_within_m"),
    [("tokyo-1105", "rover.pos", 0.005), ("colorado-0708", "gnss_1934_sf.pos", 5e-5)],
)
def test_real_files_give_the_converted_fixes(real_data, drive, name, sigma_within_m):
    """Tokyo's converted sigmas, of up to 20 m, were all turned at its first fix."""
    folder = real_data / "drives" / drive
    assert is_pos(folder / "original" / name)
    assert not is_pos(folder / "gnss.csv")
    fixes = list(PosFile(folder / "original" / name))
    assert_same(fixes, list(GnssFile(folder / "gnss.csv")), 1.5e-4, sigma_within_m)


def test_ecef_covariances_and_velocities_turn_to_east_north_up(opened):
    place = -33.5, 151.2, 40.0
    rot = np.array(pymap3d.enu2uvw(*np.eye(3), *place[:2]))
    covariance = rot @ np.diag([0.01, 0.25, 4.0]) @ rot.T
    entries = covariance[(0, 1, 2, 0, 1, 2), (0, 1, 2, 1, 2, 0)]
    roots = np.sign(entries) * np.sqrt(abs(entries))
    numbers = *pymap3d.geodetic2ecef(*place), 2, 9, *roots, 0, 0, *rot @ (3, -4, 1), *[0.1] * 6
    [read] = opened(f"2300 100.25 {' '.join(map(str, numbers))}\n", time_system="gpst")
    assert_allclose((read.lat_deg, read.lon_deg, read.height_m), place, atol=1e-8)
    assert_allclose((read.sigma_enu_m, read.vel_enu_mps), ((0.1, 0.5, 2), (3, -4, 1)), atol=1e-9)


def test_baselines_have_velocities_or_only_their_names(opened):
    text = (
        "% ref pos   : 0.000000000 9.000000000 10.0000\n"
        "% GPST e-baseline(m) n-baseline(m) u-baseline(m) Q ns sde(m) sdn(m) sdu(m) sden(m) sdnu(m)"
        " sdue(m) age(s) ratio ve(m/s) vn(m/s) vu(m/s) sdve sdvn sdvu sdven sdvnu sdvue\n"
        "2300 1.0 0.0 0.0 5.0 1 9 0.1 0.2 0.3 0 0 0 0 0\n"
        "2300 2.0 0.0 0.0 5.0 1 9 0.1 0.2 0.3 0 0 0 0 0 1.0 2.0 3.0 0.1 0.1 0.1 0 0 0\n"
    )
    without, with_velocity = opened(text)
    assert (without.height_m, without.vel_enu_mps) == (pytest.approx(15.0), None)
    assert with_velocity.vel_enu_mps == pytest.approx((1.0, 2.0, 3.0))


def test_minus_zero_degrees_are_south_and_west(opened):
    header = f"%  UTC  latitude(d'\")  longitude(d'\") height(m) {COLUMNS}\n"
    numbers = "-0 30 00.00000 -0 07 30.00000 20.0 1 9 0.1 0.1 0.1 0 0 0 0 0"
    before, after = opened(f"{header}2016/12/31 23:59:59 {numbers}\n2017/01/01 00:00:00 {numbers}")
    assert (before.lat_deg, before.lon_deg) == (-0.5, -0.125)
    assert (before.time_s, after.time_s) == (1930 * 604800 + 16, 1930 * 604800 + 18)  # a leap


def test_each_quality_has_its_fix(opened):
    file = opened(HEADER + "".join(row(q, f"{q}.0000000") for q in range(9)))
    assert [f.fix for f in file] == ["fixed", "float", "dgps", "dgps", "single", "float"]
    assert (file.dropped, file.first_fault) == (
        {"no_fix": 2, "invalid": 1},
        "line 12: Q cannot be 8",
    )


@pytest.mark.parametrize(
    ("velocity", "expected"),
    [
        ("0 0 0 0 0 0 0 0 0", None),
        ("0 0 0 10 10 10 0 0 0", None),
        ("0 0 0 0.1 0.1 0.1 0 0 0", (0, 0, 0)),
        ("1 2 3 0 0 0 0 0 0", (2, 1, 3)),
    ],
)
def test_only_a_measured_velocity_is_used(opened, velocity, expected):
    text = HEADER + row(velocity=velocity)
    assert [f.vel_enu_mps for f in opened(text)] == [expected]
    assert [f.vel_enu_mps for f in opened(text, velocity=False)] == [None]


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace("\n", "\r"),
        lambda text: gzip.compress(text.encode()),
        lambda text: text.upper(),
        lambda text: text.replace(" ", ";").replace(".", ","),
        lambda text: re.sub(r"(\S+) ?", r'"\1",', text),
        lambda text: re.sub(r"(\S+) ?", r'"\1",', text.replace(".", ",")),
        lambda text: text.replace("2300 10", "2024-02-04T00:01:4"),
        lambda text: text.replace("%", "#").replace("\n", "\n\n,,,\n"),
        lambda text: f"Run 3, by Zoë\n2024 survey\n{text}% the end",
        lambda text: text.replace("sdvun", "sdvun checked twice"),
        lambda text: text.replace("ratio", "ratio pdop").replace("5.5", "5.5 1.2"),
    ],
)
def test_a_file_as_people_save_it_gives_the_same_fixes(opened, change):
    file = opened(change(HEADER + ROWS))
    assert (list(file), file.dropped) == (FIXES, {})


def test_a_leap_second_has_its_own_time(opened):
    times = "2016/12/31 23:59:59.5", "2016/12/31 23:59:60.5", "2017/01/01 00:00:00.5"
    rows = "".join(row().replace("2300 100.250", time) for time in times)
    file = opened(HEADER.replace("GPST", "UTC") + rows)
    assert [f.time_s - 1930 * 604800 for f in file] == [16.5, 17.5, 18.5]


def test_joined_files_are_each_read_by_their_own_header(opened):
    assert list(opened(HEADER + ROWS + HEADER.replace("GPST", "UTC") + row(3))) == [*FIXES, fix(21)]


def test_a_row_cut_anywhere_is_never_misread(opened):
    for length in range(1, len(row(3))):
        file = opened(HEADER + ROWS + row(3)[:length])
        *before, last = fixes = list(file)
        if file.dropped:
            assert fixes == FIXES
            assert file.first_fault.startswith("line 7: ")
        else:
            assert (before, last.height_m) == (FIXES, fix(3).height_m)
            assert last.vel_enu_mps in (None, fix(3).vel_enu_mps)


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        (HEADER.replace("WGS84", "Tokyo") + ROWS, {}, "Tokyo datum, not WGS 84"),
        (HEADER + ROWS, {"time_system": "utc"}, "header says GPST"),
        (HEADER + ROWS, {"geoid_height_m": 40.0}, "Remove gnss.pos.geoid_height_m"),
        (HEADER + ROWS, {"base_ecef_m": BASE_M}, "Remove gnss.pos.base_ecef_m"),
        (HEADER, {}, "no position with a Q of 1 to 6"),
        (HEADER + ROWS.replace("2300 10", "04/02/2024 00:01:4"), {}, "line 4: .*year/month/day"),
        (HEADER + ROWS.replace("2300 10", "2024/13/02 00:01:4"), {}, "line 4: .*year/month/day"),
        (HEADER + ROWS.replace("48.1", "148.1"), {}, "out of range"),
        (HEADER + ROWS.replace("560.1234", "nan"), {}, "line 4: .*not finite"),
        (HEADER + "1" * 200_000, {}, "line 4: longer than 100,000"),
    ],
    ids=range(10),
)
def test_what_cannot_be_read_is_refused_with_its_cause(opened, text, settings, message):
    with pytest.raises(InputError, match=message):
        list(opened(text, **settings))


def test_other_files_are_not_taken_for_solutions(tmp_path):
    (tmp_path / "a.csv").write_text("UTC,latitude(deg),longitude(deg),height(m),fix\n")
    (tmp_path / "b.csv").write_text("2300,100.25,48.123456,11.123456,560.0,1\n")
    (tmp_path / "c.pos").write_bytes(bytes(range(256)))
    os.mkfifo(tmp_path / "pipe.pos")
    assert not any(map(is_pos, [tmp_path, tmp_path / "missing.pos", *tmp_path.iterdir()]))


def test_a_remark_after_the_numbers_is_passed_over(tmp_path):
    (path := tmp_path / "a.pos").write_text(
        "% GPST latitude(deg) longitude(deg) height(m) Q ns sdn(m) sde(m) sdu(m) sdne(m) sdeu(m) "
        "sdun(m) age(s) ratio remark\n"
        "1316 518400.000 35.5 139.5 68.25 1 7 0.01 0.01 0.02 0 0 0 0.00 24.9 under bridge 2\n"
    )
    assert [fix.height_m for fix in PosFile(path)] == [68.25]


def test_keys_are_advised_only_where_they_can_be_given(tmp_path):
    (path := tmp_path / "a.pos").write_text("1316 518400.000 35.5 139.5 68.25 1 7\n")
    with pytest.raises(InputError, match=r"Write it with one\.$"):
        PosFile(path)
    with pytest.raises(InputError, match=r"in \[gnss\.pos\]"):
        PosFile(path, settings=PosSettings())
