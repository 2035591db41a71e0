import math

import pymap3d
import pytest

from navcore.gnss.observations import BasePosition
from tests.drivers.rinex.writing import (
    NOON_S,
    causes,
    epoch,
    epochs,
    event,
    header,
    labelled,
    old_epoch,
    old_types,
    read,
    types,
)

GPS = types("G", "C1C L1C")
PLAIN = header(3.04, "O", GPS)
ROW = {"G05": [2e7, 1e8]}


def values(signal):
    numbers = signal.pseudorange_m, signal.phase_cycles, signal.cn0_dbhz
    return tuple(None if math.isnan(number) else number for number in numbers)


def table(*texts):
    (signals,) = epochs(*texts)
    return {name: values(signal) for name, signal in signals.items()}


def position_lines(ecef_m, delta_m):
    return (
        labelled("".join(f"{value:14.4f}" for value in numbers), label)
        for numbers, label in ((ecef_m, "APPROX POSITION XYZ"), (delta_m, "ANTENNA: DELTA H/E/N"))
    )


@pytest.mark.parametrize("version", [3.00, 3.05, 4.02])
def test_types_are_gathered_into_signals_whatever_their_order(version):
    names = "X1 S2W L1C D1C C1C S1C C2W L2W D2W C2L L2L D2L S2L C5Q L5Q"
    rows = {
        "G 5": [
            9,
            31.5,
            -1234.567,
            7,
            20000000.001,
            45.25,
            2e7 + 2,
            8e7,
            7,
            0,
            0,
            7,
            20,
            None,
            6e7,
        ],
        "S27": [3e7],
        "I02": [3e7],
        "E11": [2.5e7],
    }
    others = types("S", "C1C"), types("I", "C5A"), types("E", "C7Q L7Q")
    assert table(header(version, "O", types("G", names), *others), epoch(0, rows)) == {
        "G05 1C": (20000000.001, -1234.567, 45.25),
        "G05 2W": (2e7 + 2, 8e7, 31.5),
        "G05 5Q": (None, 6e7, None),
        "E11 7Q": (2.5e7, None, None),
    }


@pytest.mark.parametrize(
    ("version", "written", "code"),
    [
        (3.02, "1I", "2I"),
        (3.02, "1X", "2X"),
        (3.02, "2I", "2I"),
        (3.04, "1I", "2I"),
        (3.04, "1X", "1X"),
    ],
)
def test_beidou_b1i_is_band_2_in_every_version(version, written, code):
    head = header(version, "O", types("C", f"C{written} L{written}"))
    assert table(head, epoch(0, {"C07": [3e7, 2e8]})) == {f"C07 {code}": (3e7, 2e8, None)}


def test_b1c_beside_b1i_keeps_its_band_in_an_older_version():
    head = header(3.03, "O", types("C", "C1X C1P C2I"))
    assert list(table(head, epoch(0, {"C30": [1, 2, 3]}))) == ["C30 1X", "C30 1P", "C30 2I"]


def test_a_rinex_2_phase_goes_with_the_code_that_was_measured():
    rows = {
        "G01": [11, 12, 13, 14, 15, 16, 41, 42, None, None],
        " 02": [11, 12, None, 14, 15, None, None, None, 17, 18],
        "G03": [11, 12, *[None] * 8],
        "R04": [11, 12, 13, None, None, 16, None, None, None, None],
        "E05": [11, None, 13, *[None] * 5, 17, 18],
        "S20": [11, None, 13, *[None] * 7],
    }
    head = header(2.11, "O", old_types("L1 L2 C1 P1 C2 P2 S1 S2 C5 L5"))
    assert table(head, old_epoch(0, rows)) == {
        "G01 1C": (13, 11, 41),
        "G01 1W": (14, None, 41),
        "G01 2W": (16, 12, 42),
        "G01 2X": (15, None, 42),
        "G02 1W": (14, 11, None),
        "G02 2X": (15, 12, None),
        "G02 5X": (17, 18, None),
        "G03 1C": (None, 11, None),
        "G03 2W": (None, 12, None),
        "R04 1C": (13, 11, None),
        "R04 2P": (16, 12, None),
        "E05 1X": (13, 11, None),
        "E05 5X": (17, 18, None),
    }


def test_rinex_2_12_has_letters_for_the_civil_signals():
    head = header(2.12, "O", old_types("CA LA P1 L1 CC LC"))
    assert table(head, old_epoch(0, {"G01": [1, 2, 3, 4, 5, 6]})) == {
        "G01 1C": (1, 2, None),
        "G01 1W": (3, 4, None),
        "G01 2X": (5, 6, None),
    }


@pytest.mark.parametrize("count", [12, 13, 25])
def test_rinex_2_lists_twelve_satellites_a_line(count):
    rows = {f"G{number:2}": [number] for number in range(1, count + 1)}
    assert table(header(2.11, "O", old_types("C1")), old_epoch(0, rows)) == {
        f"G{number:02} 1C": (number, None, None) for number in range(1, count + 1)
    }


@pytest.mark.parametrize(
    ("between", "is_new"),
    [
        (epoch(1, ROW), False),
        (epoch(1, {"G05": [(2e7, 1), (1e8, 4)]}), False),
        (event(5) + event(2).replace("2  0", "2"), False),
        (epoch(1, {"G05": [None, 3.0]}, flag=6), False),
        (epoch(1, {"G05": [2e7, (1e8, 1)]}), True),
        (epoch(1, {"G05": [2e7, (1e8, 5)]}), True),
        (epoch(1, {"G05": [2e7, (1e8, 2)]}), True),
        (epoch(1, {"G05": [2e7, None]}), True),
        (epoch(1, {"G05": [2e7, 0.0]}), True),
        (epoch(1, {"G06": [2e7, 1e8]}), True),
        (epoch(1, {}), True),
        (epoch(1, ROW, flag=1), True),
    ],
)
def test_an_arc_lasts_until_the_phase_may_have_slipped(between, is_new):
    first, *_, last, after = epochs(PLAIN, epoch(0, ROW), between, epoch(2, ROW), epoch(3, ROW))
    assert (last["G05 1C"].arc != first["G05 1C"].arc) == is_new
    assert after["G05 1C"].arc == last["G05 1C"].arc


@pytest.mark.parametrize(
    ("between", "is_new"),
    [
        (epoch(1, {"R01": [1]}) + epoch(2, {"R01": [1]}), False),
        (epoch(1, {"R01": [1]}, flag=1), True),
        (epoch(1, {"G06": [1]}) + epoch(2, {"R01": [1]}), True),
        (epoch(1, {"R01": [1], "?05": [1]}), True),
    ],
)
def test_an_epoch_that_lacks_a_whole_system_is_a_gap_in_time_for_it(between, is_new):
    head, row = header(3.04, "O", types("G", "L1C"), types("R", "L1C")), {"G05": [1]}
    first, *_, last = read(head, epoch(0, row), between, epoch(3, row))
    assert (first.signals[0].arc != last.signals[0].arc) == is_new


@pytest.mark.parametrize(
    ("between", "is_new"),
    [
        (epoch(1, {"G05": [2e7]}) + epoch(2, {"G05": [2e7]}), False),
        (epoch(1, {"G05": [2e7, (0.0, 1)]}) + epoch(2, {"G05": [2e7]}), True),
        (epoch(1, {"G05": [2e7, (0.0, 2)]}), True),
        (epoch(1, {"G05": [2e7]}, flag=1), True),
        (epoch(1, {"G06": [2e7]}) + epoch(2, {"G05": [2e7]}), True),
    ],
)
def test_a_phase_that_rtklib_blanked_without_a_flag_has_kept_its_lock(between, is_new):
    program = labelled("CONVBIN 2.4.3", "PGM / RUN BY / DATE")
    head = header(3.03, "O", program, types("G", "C1C L1C"))
    first, *_, last = epochs(head, epoch(0, ROW), between, epoch(3, ROW))
    assert (first["G05 1C"].arc != last["G05 1C"].arc) == is_new


def test_a_hexadecimal_digit_may_stand_for_the_strength():
    text = epoch(0, {"G05": [2e7, (1e8, 1)]}).removesuffix("\n") + "c\n"
    assert table(PLAIN, text) == {"G05 1C": (2e7, 1e8, None)}


def test_a_slip_starts_its_arc_at_once_and_on_its_signal_alone():
    head = header(3.04, "O", types("G", "L1C L2W"))
    rows = {"G05": [1, (2, 1)], "G06": [3, 4]}
    first, second = epochs(head, epoch(0, {"G05": [1, 2], "G06": [3, 4]}), epoch(1, rows))
    assert [name for name in first if first[name].arc != second[name].arc] == ["G05 2W"]


def test_a_phase_that_may_be_half_a_cycle_off_is_left_out():
    assert table(PLAIN, epoch(0, {"G05": [2e7, (1e8, 2)]})) == {"G05 1C": (2e7, None, None)}


def test_the_half_cycle_flag_of_rinex_2_reverses_the_wavelength_factor():
    factors = "     1     2", "     1     1     2   G 3   G14"
    lines = [labelled(text, "WAVELENGTH FACT L1/2") for text in factors]
    rows = {
        "G01": [1, 2],
        "G02": [(1, 2), (2, 2)],
        "G03": [1, 2],
        "G14": [1, (2, 2)],
        "R01": [1, 2],
    }
    found = table(header(2.11, "O", *lines, old_types("L1 L2")), old_epoch(0, rows))
    assert list(found) == ["G01 1C", "G02 2W", "G03 1C", "G03 2W", "G14 1C", "R01 1C", "R01 2P"]


@pytest.mark.parametrize(
    ("scale", "expected"),
    [
        ("G   10   1 L1C", (200, 100, None)),
        ("G  100", (2, 10, None)),
        ("R  100", (200, 1000, None)),
    ],
)
def test_scale_factors_are_divided_out(scale, expected):
    head = header(3.04, "O", GPS, labelled(scale, "SYS / SCALE FACTOR"))
    assert table(head, epoch(0, {"G05": [200, 1000]})) == {"G05 1C": expected}


def test_a_damaged_scale_factor_gives_no_values():
    head = header(3.04, "O", GPS, labelled("G   1?   1 L1C", "SYS / SCALE FACTOR"))
    notice, observations = read(head, epoch(0, ROW))
    assert notice.cause == "site.rnx, line 3: the SYS / SCALE FACTOR line is damaged"
    assert observations.signals == ()


def test_phase_shifts_and_clock_offsets_are_in_the_values_already():
    lines = (
        labelled("G L1C -0.25000", "SYS / PHASE SHIFT"),
        labelled("     1", "RCV CLOCK OFFS APPL"),
    )
    text = epoch(0, ROW).replace("\n", f"{1e-4:21.12f}\n", 1)
    assert repr(read(header(3.04, "O", GPS, *lines), text)) == repr(read(PLAIN, epoch(0, ROW)))


@pytest.mark.parametrize(
    ("system", "time_system", "leap_line", "lag_s"),
    [
        ("M", "GPS", "    18", 0),
        ("M", "GAL", "", 0),
        ("M", "BDT", "", 14),
        ("C", "", "", 14),
        ("M", "GLO", "", 18),
        ("R", "", "     0", 18),
        ("M", "GLO", "    19", 19),
        ("M", "GLO", f"{5:6}{'BDS':>21}", 19),
    ],
)
def test_stamps_become_gps_time(system, time_system, leap_line, lag_s):
    first = labelled(
        f"  2024     6    24    12     0    0.0000000{time_system:>8}", "TIME OF FIRST OBS"
    )
    head = header(3.04, "O", GPS, first, labelled(leap_line, "LEAP SECONDS"), system=system)
    assert read(head, epoch(59.25, ROW))[0].time_s == NOON_S + 59.25 + lag_s


def test_an_epoch_in_a_leap_second_has_its_own_time():
    stamps = ("2016 12 31 23 59 59", "2016 12 31 23 59 60", "2017 01 01 00 00  0")
    texts = (epoch(0, ROW).replace("2024 06 24 12 00  0", stamp) for stamp in stamps)
    found = read(header(3.04, "O", GPS, system="R"), *texts)
    assert [each.time_s - 1930 * 604_800 for each in found] == [16.0, 17.0, 18.0]


def test_two_digit_years_run_from_1980():
    text = old_epoch(0, {"G01": [1]}).replace(" 24  6 24 12", " 99  8 22  0")
    assert read(header(2.10, "O", old_types("C1")), text)[0].time_s == 1024 * 604_800


@pytest.mark.parametrize("is_old", [False, True])
def test_an_event_may_change_the_types(is_old):
    write = old_epoch if is_old else epoch
    head = header(2.11, "O", old_types("C1 L1")) if is_old else PLAIN
    change = old_types("S1 D1 D2 S2 L1 C1") if is_old else types("G", "S1C D1C D2W S2W L1C C1C")
    first, second = epochs(
        head,
        write(0, ROW),
        event(4, labelled("> as an epoch starts", "COMMENT"), change, is_old=is_old),
        write(1, {"G05": [40, 1, 2, 3, 1e8, 2e7]}),
    )
    assert values(second["G05 1C"]) == (2e7, 1e8, 40)
    assert second["G05 1C"].arc == first["G05 1C"].arc


def test_the_position_is_the_antennas_and_follows_a_new_site():
    place = 35.1, 137.0, 100.0
    marker_m = pymap3d.geodetic2ecef(*place)
    head = header(3.04, "O", GPS, *position_lines(marker_m, (1.5, 0.25, -0.5)))
    note = event(4, labelled("nothing moves", "COMMENT"))
    first, _, second = read(
        head, note, epoch(0, ROW), event(3, *position_lines((0, 6.378e6, 0), (2, 0, 0)))
    )
    assert first.is_approximate
    # The header has four decimals.
    assert first.ecef_m == pytest.approx(pymap3d.enu2ecef(0.25, -0.5, 1.5, *place), abs=1e-4)
    assert second.ecef_m == pytest.approx((0, 6_378_002, 0), abs=1e-9)


def test_a_position_of_zeros_is_none():
    items = read(header(3.04, "O", GPS, *position_lines((0, 0, 0), (1, 0, 0))), epoch(0, ROW))
    assert not any(isinstance(item, BasePosition) for item in items)


def test_an_appended_file_brings_its_own_header():
    scaled = header(3.04, "O", types("G", "L1C C1C"), labelled("G   10", "SYS / SCALE FACTOR"))
    first, second = epochs(scaled, epoch(0, {"G05": [1e9, 2e8]}), PLAIN, epoch(1, ROW))
    assert values(first["G05 1C"]) == values(second["G05 1C"]) == (2e7, 1e8, None)


def test_an_appended_file_of_another_kind_is_named():
    items = read(PLAIN, epoch(0, ROW), header(2.11, "O", old_types("C1 L1")), old_epoch(1, ROW))
    assert len(items) == 2
    assert "line 6: a file of another version or type is appended" in causes(items)[0]
