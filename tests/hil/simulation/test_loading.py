import re
from importlib import resources

import pytest
from msgspec.structs import replace

from drivers.errors import InputError
from hil.faults import GnssFrozen
from hil.simulation import BUILT_IN, Scenario, load_scenario, parse_scenario
from hil.simulation.scenario import Leg
from hil.simulation.trajectory import Trajectory


def test_everything_has_a_default():
    assert parse_scenario("version = 1") == Scenario()


def test_every_packaged_scenario_is_listed():
    files = [file.name for file in resources.files("hil.simulation.scenarios").iterdir()]
    assert {name for name in files if name.endswith(".toml")} == {f"{n}.toml" for n in BUILT_IN}


def test_a_file_saved_on_windows_loads(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_bytes("version = 1\r\n[[route]]\r\nduration_s = 7\r\n".encode("utf-16"))
    assert load_scenario(str(path)).duration_s == 7


def test_an_unknown_name_lists_the_built_in_ones():
    with pytest.raises(InputError, match=r"^citty: no such file.*city, creep, downtown, ferry"):
        load_scenario("citty")


MISTAKES = [
    ("version = 2", "version: cannot be 2"),
    ("rout = []", "unknown key rout. Did you mean route?"),
    ("imu.rate = 5", "unknown key imu.rate. Did you mean rate_hz?"),
    ("imu.model = 'stim'", "imu.model: cannot be 'stim'. Use one of"),
    ("imu.rate_hz = 'fast'", "imu.rate_hz: Expected `float`, got `str`"),
    ("start.lat_deg = 91", "start.lat_deg: Expected `float` <= 85"),
    ("start.lat_deg = nan", "start.lat_deg: Expected `float`"),
    ("start.time_s = 1000.5", "start.time_s: Expected `float` that's a multiple of 1"),
    ("gnss.stretches = [{from_s = 5, to_s = 2}]", "gnss.stretches[0]: to_s must come after"),
    ("route = []", "route: Expected `array` of length >= 1"),
    ("route = [{duration_s = 1e12}]", "route[0].duration_s: Expected `float` <= 86400"),
    ("route = [{duration_s = 5e4}, {duration_s = 4e4}]", "90000 s and the limit is 86400 s"),
    ("route = [{duration_s = 7e3}]\nimu.rate_hz = 2000", "the limit is 12,000,000"),
    ("route = [{speed_mps = 5}, {speed_mps = -1}]", "route[1]: speed_mps changes sign"),
    ("route = [{speed_mps = 5, park = true}]", "route[0]: park is set while moving"),
    ("route = [{turn_deg = 90}]", "route[0]: turn_deg, grade_pct and bank_deg need motion"),
    ("route = [{duration_s = 1, speed_mps = 30}]", "route[0]: speed_mps changes faster than 15"),
    ("route = [{speed_mps = 5, turn_deg = 3000}]", "faster than 180 deg/s"),
    ("route = [{speed_mps = 50, grade_pct = 50}, {duration_s = 500}]", "limit of 9500 m"),
    ("start = {lat_deg = 85, speed_mps = 100}\nroute = [{duration_s = 5e3}]", "limit of 89 deg"),
    ("route = [{speed_mps = 5}, {carried = true}]", "route[1]: carried changes while moving"),
    ("route = [{speed_mps = 5, carried = true}, {}]", "route[1]: carried changes while moving"),
    ("route = [{}, {carried = true, duration_s = 1}]", "route[1]: a ride's first and last"),
    ("carrier.lift_deg = 5", "no leg of the route has carried = true"),
    ("faults = [{kind = 'wheel_lock', from_s = 1, to_s = 2}]", "there is no [wheels] table"),
    ("faults = [{kind = 'imu_frozen', from_s = 10, to_s = 12}]", "the drive ends at 10 s"),
    ("faults = [{kind = 'imu_frozen', from_s = 2, to_s = 2}]", "faults[0]: to_s must come after"),
    ("faults = [{kind = 'gnss_step', from_s = 1, to_s = 2}]", "faults[0].size_m is missing"),
    ("faults = [{kind = 'gnss_late', delay_s = nan}]", "faults[0].delay_s: Expected `float` > 0"),
    ("faults = [{kind = 'melt'}]", "faults[0].kind: cannot be 'melt'. Use one of gnss_step, "),
    ("version = 1\n[imu", "not TOML"),
    ("a = " + "[" * 5000, "nested deeper than the limit"),
    ("#" * 1_000_001, "over the limit of 1,000,000 characters"),
]


@pytest.mark.parametrize(("text", "message"), MISTAKES, ids=[message for _, message in MISTAKES])
def test_a_mistake_gets_one_line_that_names_the_file_and_the_key(tmp_path, text, message):
    path = tmp_path / "mine.toml"
    path.write_text(text)
    with pytest.raises(InputError, match=re.escape(message)) as caught:
        load_scenario(str(path))
    assert str(caught.value).startswith(f"{path}: ")
    assert "\n" not in str(caught.value)


def test_a_route_repeats_with_its_outages_for_as_long_as_is_asked():
    once = load_scenario("tunnel")
    thrice = once.lasting(140.0)
    assert once.lasting(62.0) == once
    assert thrice.route == 3 * (*once.route, Leg(duration_s=7, speed_mps=0))
    assert [(s.from_s, s.to_s) for s in thrice.gnss.stretches] == [(26, 50), (95, 119), (164, 188)]


@pytest.mark.parametrize("name", BUILT_IN)
def test_every_built_in_route_can_be_driven_twice_and_its_faults_happen_once(name):
    once = replace(load_scenario(name), faults=(GnssFrozen(from_s=5, to_s=9),))
    twice = once.lasting(2 * once.duration_s)
    Trajectory(twice)  # raises if it cannot be driven
    assert twice.duration_s >= 2 * once.duration_s
    assert twice.faults == once.faults
