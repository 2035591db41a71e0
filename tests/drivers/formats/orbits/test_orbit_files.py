import gzip
import math
from datetime import date

import numpy as np
import pymap3d
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from drivers.errors import InputError
from drivers.formats.orbits.almanac import read_almanac
from drivers.formats.orbits.reader import OrbitFiles
from hil.simulation.sky.orbits import kepler_states
from tests.fuzz.targets.rinex import YUMA

CHICAGO, ESBJERG = (41.8781, -87.6298, 180.0), (55.5, 8.5, 0.0)
STATION = "orbits-2020-06-25/ESBC00DNK_R_20201770000_01D_MN.rnx.gz"
WORLD = "orbits-2023-03-12-global/BRD400DLR_S_20230710000_01D_MN.rnx.gz"


def sky(orbits, place=CHICAGO):
    return orbits.sky((*np.radians(place[:2]), place[2]), math.radians(10.0))[0]


def sights(ecef_m, place):
    enu_m = np.stack(pymap3d.ecef2enu(*np.moveaxis(ecef_m, -1, 0), *place), axis=-1)
    return enu_m / np.linalg.norm(enu_m, axis=-1, keepdims=True)


@pytest.fixture
def gnss(real_data):
    return real_data / "gnss"


def test_directions_match_the_precise_orbits(gnss):
    found = sky(OrbitFiles([gnss / STATION]), ESBJERG)
    [precise] = (gnss / STATION).parent.glob("*.SP3.gz")
    ecef_m, epoch = np.full(found.direction_enu.shape, np.nan), -1
    for line in gzip.decompress(precise.read_bytes()).decode().splitlines():
        epoch += line.startswith("*")
        if line.startswith("P") and line[1:4] in found.satellites:
            ecef_m[epoch, found.satellites.index(line[1:4])] = 1e3 * np.array(
                line.split()[1:4], float
            )
    expected = sights(ecef_m, ESBJERG)
    is_known = ~np.isnan(expected[..., 0]) & ~np.isin(found.satellites, ["E14", "E18"])  # unhealthy
    assert_array_equal(
        found.is_usable[is_known], expected[is_known, 2] > math.sin(math.radians(10))
    )
    compared = is_known & found.is_usable
    assert compared.sum() > 2000
    # A satellite moves by 2e-5 rad while its signal is on the way.
    assert_allclose(found.direction_enu[compared], expected[compared], atol=3e-5)


def test_a_worldwide_file_has_four_systems_and_leaves_out_the_unhealthy(gnss):
    orbits = OrbitFiles([gnss / WORLD])
    found = sky(orbits)
    assert (orbits.day, orbits.warnings) == (date(2023, 3, 12), [])
    assert len(found.satellites) == 32 + 26 + 26 + 44
    assert not found.is_usable[:, np.isin(found.satellites, ["G22", "R25", "R26", "E14"])].any()


def test_the_two_almanacs_agree_with_each_other_and_with_the_simulators_orbits(gnss):
    yuma, sem = (
        OrbitFiles([gnss / "almanacs" / name], date(2016, 3, 2))
        for name in ("yuma.txt", "current.al3")
    )
    assert "no GLONASS, no Galileo, no BeiDou" in sem.warnings[0]
    yuma, sem = sky(yuma), sky(sem)
    assert_allclose(yuma.direction_enu, sem.direction_enu, atol=1e-6)
    [first, *_] = read_almanac((gnss / "almanacs/yuma.txt").read_text(), "", yuma.time_s[0])
    assert first.toe_s == 1886 * 604_800 + 319_488
    assert (first.e, first.i0, first.sqrt_a) == pytest.approx((0.005100727, 0.9639835, 5153.6025))
    ecef_m = kepler_states([first], yuma.time_s[None] - first.toe_s)[0, :, :3]
    assert_allclose(yuma.direction_enu[:, 0], sights(ecef_m, CHICAGO), atol=3e-5)
    assert yuma.is_usable.any(axis=0).sum() < len(yuma.satellites) == 31  # one is unhealthy


@pytest.mark.parametrize("name", ["yuma.txt", "current.al3"])
def test_an_almanac_is_read_however_it_was_saved_and_refused_if_cut(gnss, tmp_path, name):
    original, path = gnss / "almanacs" / name, tmp_path / "almanac"
    text = original.read_text()
    path.write_bytes(gzip.compress(text.replace("\n", " \r\n").encode("utf-16")))
    assert_array_equal(*(sky(OrbitFiles([each])).direction_enu for each in (path, original)))
    for damaged, cause in (
        (text[:3000].rpartition("\n")[0], "lacks its|announces 31"),
        (text.replace("5.1536", "5,1536").replace("5153.6", "5153,6"), r"line \d+ has '5"),
        (text.replace("5.1536", "1.1536").replace("5153.6", "1153.6"), "not a possible orbit"),
    ):
        path.write_text(damaged)
        with pytest.raises(InputError, match=cause):
            OrbitFiles([path])


@pytest.mark.parametrize(
    ("names", "day", "cause"),
    [
        ([STATION], None, "do not cover this place"),
        (["rtk-static-4gnss-nagoya/base.nav"], None, "do not cover the day 2024-06-24"),
        ([STATION], date(2020, 6, 26), "do not cover the day 2020-06-26"),
        ([STATION], date(2021, 1, 1), "its own day is 2020-06-25"),
        (["almanacs/yuma.txt"], date(2016, 6, 1), "serves for 30 days"),
        (["almanacs/yuma.txt", STATION], None, "not of 2020-06-25"),
        (["almanacs/gnss.txt"], None, "nor a YUMA or SEM almanac"),
        (["rtk-static-gps-geonet/07590920.05o"], None, "holds observations"),
    ],
)
def test_orbits_that_do_not_serve_are_refused(gnss, names, day, cause):
    with pytest.raises(InputError, match=cause):
        sky(OrbitFiles([gnss / name for name in names], day))


@pytest.mark.parametrize("health", ["000", "063"])
@pytest.mark.parametrize(
    ("old", "new"), [("272", "-1e308"), ("272", "1e308"), ("147456.0", "1e18")]
)
def test_an_almanac_of_no_possible_time_is_refused(health, old, new):
    with pytest.raises(InputError, match="PRN 1 has no possible week and time"):
        read_almanac(YUMA.replace("000", health).replace(old, new), "yuma.txt", 1.4e9)
