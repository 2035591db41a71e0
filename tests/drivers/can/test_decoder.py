import math
import struct
import subprocess
import sys

import cantools
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.can.decoder import WheelDecoder
from drivers.can.frames import DAMAGED, ERROR, EXTENDED, REMOTE, pack
from drivers.can.settings import CanSettings
from drivers.device import Notice
from drivers.errors import InputError
from drivers.formats.text import read_text
from drivers.formats.toml import parse_toml
from navcore.measurements import Direction, WheelSpeed

DBC = """VERSION ""
BO_ 170 WHEELS: 8 X
 SG_ RR : 39|16@0+ (0.01,-67.67) [0|250] "km/h" X
 SG_ RL : 55|16@0+ (0.01,-67.67) [0|250] "km/h" X
BO_ 956 GEARBOX: 1 X
 SG_ GEAR : 0|6@1+ (1,0) [0|63] "" X
BO_ 1 LEFT: 2 X
 SG_ WHEEL : 0|16@1- (0.01,0) [-100|100] "m/s" X
BO_ 2 RIGHT: 2 X
 SG_ WHEEL : 0|16@1- (0.01,0) [-100|100] "m/s" X
BO_ 3 PAGES: 4 X
 SG_ PAGE M : 0|8@1+ (1,0) [0|0] "" X
 SG_ PAGED_LEFT m1 : 8|16@1+ (0.01,0) [0|0] "m/s" X
 SG_ PAGED_RIGHT m2 : 8|16@1+ (0.01,0) [0|0] "m/s" X
 SG_ Twin : 24|4@1+ (1,0) [0|0] "m/s" X
 SG_ TWIN : 28|4@1+ (1,0) [0|0] "rpm" X
VAL_ 956 GEAR 0 "D" 1 "S" 8 "N" 16 "R" 32 "P";
"""
REAR = {"rear_left": "RL", "rear_right": "RR"}
GEARS = {"direction": "GEAR", "forward": ("d", 1), "reverse": "R", "park": 32}
REST = 0x1A6F


def decoder_for(text=DBC, **keys):
    return WheelDecoder(CanSettings(dbc="car.dbc", **keys), text)


def one_signal(layout, notes="", **keys):
    return decoder_for(f"BO_ 5 M: 4 X\n SG_ V : {layout} X\n{notes}", speed="V", **keys)


def outcome(decoder, data):
    """The speed in a frame of `one_signal`, or why it has none."""
    out = decoder.feed(pack(5, data if isinstance(data, bytes) else struct.pack("<i", data)), 0.0)
    return out[0].speed_mps if out else next(iter(decoder.dropped))


def wheels(left=REST + 3600, right=REST + 7200):
    return pack(170, struct.pack(">4xHH", right, left))


def j1939(can_id, text):
    return pack(EXTENDED | can_id, bytes.fromhex(text).ljust(8, b"\xff"))


def test_rear_wheels_come_in_metres_per_second():
    decoder = decoder_for(**REAR)
    (reading,) = decoder.feed(pack(0x25, bytes(8)) + wheels(), 7.0)
    assert reading == WheelSpeed(7.0, None, pytest.approx(10.0), pytest.approx(20.0))
    assert decoder.ids == {170}


@given(
    start=st.integers(0, 15),
    bits=st.integers(2, 9),
    order=st.sampled_from("01"),
    sign=st.sampled_from("+-"),
    data=st.binary(min_size=4, max_size=4),
)
def test_any_layout_agrees_with_cantools_on_the_whole_file(start, bits, order, sign, data):
    text = (
        f'VERSION ""\nBO_ 5 M: 4 X\n SG_ V : {start}|{bits}@{order}{sign} (0.25,-2) [0|0] "m/s" X'
    )
    expected = cantools.database.load_string(text, "dbc").decode_message(5, data)["V"]
    if sign == "+" and bits >= 8 and expected == (2**bits - 1) * 0.25 - 2:
        expected = "not available"
    assert outcome(decoder_for(text, speed="V"), data) == expected


@pytest.mark.parametrize(
    ("in_dbc", "setting", "speed_mps"),
    [
        ("km/h", None, 10.0),
        ("KPH", None, 10.0),
        ("m/s", None, 36.0),
        ("MPH", None, 16.09344),
        ("", "kph", 10.0),
        ("km/h", "mph", 16.09344),
    ],
)
def test_the_unit_is_the_dbcs_unless_it_is_set(in_dbc, setting, speed_mps):
    decoder = one_signal(f'0|16@1+ (1,0) [0|0] "{in_dbc}"', unit=setting)
    assert outcome(decoder, 36) == pytest.approx(speed_mps)


@pytest.mark.parametrize(
    ("layout", "notes", "raw", "expected"),
    [
        ("16@1+ (0.1,-0.3) [0|100]", "", 3, 0.0),  # 5.6e-17 in floating point
        ("16@1+ (0.0277778,-100) [0|100]", "", 3600, 0.0),
        ("16@1- (0.5,0) [-50|50]", "", -3, -1.5),
        ("8@1- (1,0) [0|255]", "", -3, -3.0),
        ("16@1+ (0.5,0) [0|1]", "", 41, 20.5),
        ("16@1+ (0.5,0) [0|20]", "", 40, 20.0),
        ("16@1+ (0.5,0) [0|20]", "", 41, "out of range"),
        ("16@1+ (0.5,-10) [0|20]", "", 19, "out of range"),
        ("16@1+ (0.5,0) [0|0]", "", 400, "out of range"),
        ("16@1+ (0.001,0) [0|0]", "", 0xFFFF, "not available"),
        ("8@1+ (0.5,0) [0|0]", 'VAL_ 5 V 254 "Init" 0 "stopped"', 254, "not available"),
        ("8@1+ (0.5,0) [0|0]", 'VAL_ 5 V 254 "Init" 0 "stopped"', 0, 0.0),
        ("8@1+ (0.5,0) [0|0]", 'VAL_ 5 V 0 "SNA";', 0, "not available"),
        ("16@1+ (0.01,-67.67) [0|0]", "", 0x8000 | REST, "fault"),
        ("15@1+ (0.01,-67.67) [0|0]", "", 0, "out of range"),
        ("15@1+ (0.5,0) [0|0]", ' SG_ V_FAULT : 15|1@1+ (1,0) [0|1] "" X', 0x8002, "fault"),
        ("15@1+ (0.5,0) [0|0]", ' SG_ V_FAULT : 15|1@1+ (1,0) [0|1] "" X', 2, 1.0),
        ("32@1- (1,0) [0|0]", "SIG_VALTYPE_ 5 V : 1;", struct.pack("<f", 0.25), 0.25),
        ("32@1- (1,0) [0|0]", "SIG_VALTYPE_ 5 V : 1;", struct.pack("<f", math.nan), "out of range"),
    ],
)
def test_only_a_true_reading_is_a_speed_and_rest_is_exactly_zero(layout, notes, raw, expected):
    assert outcome(one_signal(f'0|{layout} "m/s"', notes), raw) == expected


def test_bad_frames_are_counted_and_give_no_speed():
    decoder = decoder_for(**REAR)
    bad = [wheels(right=0x8000 | REST), pack(170, bytes(7)), pack(170 | REMOTE), DAMAGED]
    bad += [pack(170 | ERROR, wheels()[5:]), pack(170 | EXTENDED, wheels()[5:]), wheels()[:-1]]
    assert decoder.feed(b"".join(bad), 0.0) == []
    once = dict.fromkeys(("fault", "short frame", "remote frame", "error frame"), 1)
    assert decoder.dropped == {**once, "damaged": 2}


@pytest.mark.parametrize(
    ("raw", "direction"), [(0, "forward"), (1, "forward"), (16, "reverse"), (32, "park"), (8, None)]
)
def test_the_gear_gives_the_direction_until_it_is_stale(raw, direction):
    decoder = decoder_for(**REAR, **GEARS)
    decoder.feed(pack(956, b"\x10") + pack(956, bytes([raw])), 0.0)
    assert decoder.feed(wheels(REST, REST), 2.4) == [WheelSpeed(2.4, None, 0.0, 0.0, direction)]
    assert decoder.feed(wheels(REST, REST), 2.6)[0].direction is None


def test_a_turning_wheel_is_not_parked():
    frames = pack(956, b"\x20") + wheels(REST, REST) + wheels(REST, REST + 50)
    out = decoder_for(**REAR, **GEARS).feed(frames, 0.0)
    assert [reading.direction for reading in out] == [Direction.PARK, None]


def test_wheels_in_two_messages_are_paired_within_their_cycle():
    decoder = decoder_for(rear_left="left.wheel", rear_right="RIGHT.WHEEL")
    sent = [(side, cycle) for cycle in range(9) for side in (1, 2)]
    for lost in [(2, 3), (1, 6)]:
        sent.remove(lost)
    out = [
        reading
        for side, cycle in sent
        for reading in decoder.feed(pack(side, bytes([cycle, 0])), 0.02 * cycle + 0.001 * side)
    ]
    pairs = [(round(r.rear_left_mps * 100), round(r.rear_right_mps * 100)) for r in out]
    assert pairs == [(cycle, cycle) for cycle in (0, 1, 2, 4, 5, 7, 8)]


def test_evenly_staggered_wheels_are_paired():
    decoder = decoder_for(rear_left="LEFT.WHEEL", rear_right="RIGHT.WHEEL")
    out = [r for n in range(20) for r in decoder.feed(pack(1 + n % 2, b"\1\0"), 0.05 * n)]
    assert len(out) == 10


def test_a_wheel_is_not_paired_with_an_old_reading():
    decoder = decoder_for(rear_left="LEFT.WHEEL", rear_right="RIGHT.WHEEL")
    assert decoder.feed(pack(1, b"\1\0"), 0.0) + decoder.feed(pack(2, b"\1\0"), 0.2) == []


def test_multiplexed_wheels_are_taken_from_their_own_pages():
    decoder = decoder_for(rear_left="PAGED_LEFT", rear_right="PAGED_RIGHT")
    frames = b"".join(pack(3, bytes([page, 50 * page, 0, 0])) for page in (1, 3, 2, 0))
    assert decoder.feed(frames, 0.0) == [WheelSpeed(0.0, None, 0.5, 1.0)]
    assert not decoder.dropped


def test_multiplexers_may_be_nested():
    text = """BO_ 5 M: 4 X
     SG_ A M : 0|8@1+ (1,0) [0|0] "" X
     SG_ B m1M : 8|8@1+ (1,0) [0|0] "" X
     SG_ V m4 : 16|8@1+ (1,0) [0|0] "m/s" X
    SG_MUL_VAL_ 5 B A 1-1;
    SG_MUL_VAL_ 5 V B 4-5, 9-9;"""
    pages = [(1, 4), (1, 5), (1, 6), (2, 4), (1, 9)]
    frames = b"".join(pack(5, bytes([a, b, 10 * a + b, 0])) for a, b in pages)
    assert [r.speed_mps for r in decoder_for(text, speed="V").feed(frames, 0.0)] == [14, 15, 19]


QUIRKS = """CM_ "Geschwindigkeit für Räder, no semicolon"
BO_ 1075054137 NO_EXTENDED_FLAG: 2 X
 SG_ MODE m : 0|8@1+ (1,0) [0|0] ""
 SG_ 4WD_SPEED m1 : 8|8@1+ (1,0) [0|255] "m/s"
 SG_ OVERLAP : 4|8@1+ (1,0) [0|1] "°" X
 SG_ TOO_LONG : 7|64@0+ (1,0) [0|1] "m/s" X
BO_ 1275 2017_5: 8 X
CM_ SG_ 304 "names no signal";
VAL_ 1275 GONE 0 "off" 1 "on"
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-be"])
def test_a_file_that_breaks_the_grammar_loads_in_any_encoding(tmp_path, encoding):
    (tmp_path / "car.dbc").write_text(QUIRKS, encoding=encoding, newline="\r\n")
    decoder = decoder_for(read_text(tmp_path / "car.dbc"), speed="4wd_speed")
    frames = pack(EXTENDED | 0x140639, b"\1\7") + pack(EXTENDED | 0x140639, b"\2\7")
    assert decoder.feed(frames, 0.0) == [WheelSpeed(0.0, 7.0)]


def test_a_j1939_dbc_matches_any_sender():
    text = f"""BO_ {EXTENDED | 0x18FEF1FE} CCVS1: 8 X
     SG_ V : 8|16@1+ (0.00390625,0) [0|250.996] "km/h" X
    BA_ "ProtocolType" "J1939";"""
    frames = j1939(0x0CFEF100, "FF0024") + j1939(0x18FEF100, "FF00FE")
    assert decoder_for(text, speed="V").feed(frames, 0.0) == [WheelSpeed(0.0, pytest.approx(10.0))]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"speed": "paged_lfet"}, r"wheels.can.speed: car.dbc has no .* mean PAGED_LEFT\?"),
        ({"speed": "WHEEL.RL"}, r"Did you mean WHEELS.RL\?"),
        ({"speed": "WHEEL"}, "Write one of LEFT.WHEEL, RIGHT.WHEEL"),
        ({"speed": "twin"}, "Write one of PAGES.Twin, PAGES.TWIN"),
        ({"speed": "TWIN"}, 'wheels.can.unit: PAGES.TWIN is in "rpm"'),
        ({"speed": "GEAR"}, "has no unit. Set it to km/h"),
        ({"speed": "TOO_LONG", "text": QUIRKS}, "car.dbc: cannot use NO_EXTENDED_FLAG.TOO_LONG"),
        ({"speed": "RL", "text": "time_s,speed\n"}, "car.dbc: describes no signals"),
        ({"rear_left": "RL"}, "both rear_left and rear_right"),
        ({"rear_left": "RL", "rear_right": "rl"}, "both rear wheels are WHEELS.RL"),
        ({**REAR, "speed": "RL"}, "either the signal speed"),
        ({**REAR, "protocol": "j1939"}, "takes no dbc"),
        ({**REAR, "direction": "GEAR"}, "List its values"),
        ({**REAR, "reverse": 0}, "reverse lists values of no signal"),
        ({**REAR, **GEARS, "reverse": "Rev"}, "wheels.can.reverse: .* one of D, S, N, R, P"),
        ({**REAR, **GEARS, "reverse": 64}, "from 0 to 63"),
        ({**REAR, **GEARS, "reverse": 0}, "0 is under forward too"),
    ],
)
def test_a_mistake_says_what_to_do(keys, message):
    with pytest.raises(InputError, match=message):
        decoder_for(**keys)


@given(at=st.integers(0, len(DBC)), cut=st.integers(0, 9), text=st.text(' \n:|"mM09-', max_size=3))
def test_a_damaged_dbc_works_or_is_refused(at, cut, text):
    try:
        decoder = decoder_for(DBC[:at] + text + DBC[at + cut :], **GEARS, speed="PAGED_LEFT")
    except InputError:
        return
    assert all(r.is_plausible() for r in decoder.feed(pack(956, b"\0") + pack(3, b"\1" * 64), 0.0))


def test_settings_come_from_toml_and_import_nothing_heavy():
    text = 'dbc = "a"\nspeed = "RL"\ndirection = "GEAR"\nforward = ["D", 1]\nreverse = 16'
    assert WheelDecoder(parse_toml(text, CanSettings, "x"), DBC).ids == {170, 956}
    code = "import sys, drivers.can.settings; sys.exit(bool({'can', 'cantools'} & {*sys.modules}))"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.fixture
def truck():
    return WheelDecoder(CanSettings(protocol="j1939"), None)


@pytest.mark.parametrize(
    ("can_id", "data", "speeds_kph"),
    [
        (0x18FEBF0B, "80247D7D6D8D", (None, 35.5, 37.5)),
        (0x0CFEBF21, "00007D7D7D7C", (None, 0.0, 0.0)),
        (0x18FEBF0B, "8024", (36.5, None, None)),
        (0x18FEF100, "FF8024", (36.5, None, None)),
    ],
)
def test_j1939_speeds_come_from_any_sender(truck, can_id, data, speeds_kph):
    expected = [speed and pytest.approx(speed / 3.6) for speed in speeds_kph]
    assert truck.feed(j1939(can_id, data), 1.0) == [WheelSpeed(1.0, *expected)]


def test_j1939_errors_and_gaps_are_not_speeds(truck):
    frames = [j1939(0x18FEF100, "FF00FE"), j1939(0x18FEF100, ""), j1939(0x18FEBF0B, "")]
    frames += [j1939(0x18FEBF0B, "80247D7DFE7D"), pack(EXTENDED | 0x18FEF100, bytes(3))]
    assert truck.feed(b"".join(frames) + j1939(0x19FEF100, "FF8024"), 0.0) == []
    assert truck.dropped == {"fault": 2, "not available": 2, "short frame": 1}


def test_j1939_keeps_to_the_best_sender_while_it_lasts(truck):
    vehicle = j1939(0x18FEF100, "FF0024") + j1939(0x18FEF117, "FF0048")
    rear = j1939(0x18FEBF0B, "00247D7D7D7D")
    cycles = [(0.0, vehicle), (0.1, rear + vehicle), (0.2, vehicle), (0.7, vehicle)]
    speeds = [[r.speed_mps for r in truck.feed(frames, time_s)] for time_s, frames in cycles]
    assert speeds == [[pytest.approx(10.0)], [None], [], [pytest.approx(10.0)]]


def notices(decoder, frames, start_s, seconds):
    out = [x for n in range(10 * seconds) for x in decoder.feed(frames, start_s + n / 10)]
    return [item.cause for item in out if isinstance(item, Notice)]


@pytest.mark.parametrize(
    ("frames", "words"),
    [
        (pack(0x25), "traffic, but not WHEELS.RL (0x0AA)"),
        (pack(170, bytes(5)), "short frame"),
        (pack(ERROR | 4), "check the bitrate"),
    ],
)
def test_each_spell_of_traffic_without_a_speed_gives_one_notice(frames, words):
    decoder = decoder_for(**REAR)
    for start_s in (0, 20):
        assert [words in cause for cause in notices(decoder, frames, start_s, 10)] == [True]
        assert notices(decoder, frames + wheels(), start_s + 10, 10) == []


def test_a_bus_that_wakes_up_gives_no_notice():
    decoder = decoder_for(**REAR)
    assert notices(decoder, pack(0x25), 0, 1) + notices(decoder, pack(0x25), 60, 1) == []


def test_a_gear_that_never_comes_gives_one_notice():
    decoder = decoder_for(**REAR, **GEARS)
    assert notices(decoder, wheels(), 0, 30) == ["no direction: GEARBOX.GEAR (0x3BC) does not come"]
    assert notices(decoder, pack(956, b"\0") + wheels(), 30, 30) == []


IDS = [1, 2, 3, 170, 956, 170 | REMOTE, ERROR, EXTENDED | 0x18FEBF0B, EXTENDED | 0x18FEF100]
any_frame = st.builds(
    pack, st.sampled_from(IDS), st.binary(min_size=8, max_size=8) | st.binary(max_size=64)
)
any_settings = st.sampled_from(
    [
        CanSettings(protocol="j1939"),
        CanSettings(dbc="a", **REAR, **GEARS),
        CanSettings(dbc="a", rear_left="LEFT.WHEEL", rear_right="PAGED_RIGHT"),
    ]
)


@given(any_settings, st.lists(any_frame, max_size=40))
def test_any_batching_gives_the_same_plausible_speeds(settings, frames):
    whole, apart = WheelDecoder(settings, DBC), WheelDecoder(settings, DBC)
    readings = whole.feed(b"".join(frames), 1.0)
    assert readings == [reading for frame in frames for reading in apart.feed(frame, 1.0)]
    assert whole.dropped == apart.dropped
    assert all(reading.is_plausible() for reading in readings)


@given(st.lists(st.binary(max_size=200) | any_frame))
def test_arbitrary_bytes_leave_the_next_frame_unharmed(chunks):
    decoder = decoder_for(**REAR)
    for chunk in chunks:
        decoder.feed(chunk, 0.0)
    assert decoder.feed(wheels(REST, REST), 0.0) == [WheelSpeed(0.0, None, 0.0, 0.0)]


@pytest.mark.parametrize("scale", ["0.00390625", "0.003906"])
def test_j1939_error_codes_are_no_speeds_even_if_the_dbc_has_no_limits(scale):
    text = f'BO_ 2566844926 CCVS: 8 X\n SG_ V : 8|16@1+ ({scale},0) [0|0] "km/h" X'
    decoder = decoder_for(text, speed="V")
    frames = [struct.pack("<xH5x", raw) for raw in (0xFAFF, 0xFB00, 0xFE00, 0xFF00)]
    (speed,) = decoder.feed(b"".join(pack(EXTENDED | 0x18FEF1FE, data) for data in frames), 0.0)
    assert speed.speed_mps == pytest.approx(250.996 / 3.6, rel=1e-4)
    assert decoder.dropped == {"fault": 3}


@pytest.mark.parametrize(
    ("layout", "cause"),
    [
        ("0|16@1+ (1e308,0)", "scale or offset of V"),
        (f"0|16@1+ (1,-{'9' * 400})", "scale or offset of V"),
        ("999999|16@1+ (1,0)", "V needs 1 to 64 bits"),
        ("0|999999999@1+ (1,0)", "V needs 1 to 64 bits"),
    ],
)
def test_a_signal_of_absurd_numbers_is_refused_before_any_frame(layout, cause):
    with pytest.raises(InputError, match=cause):
        one_signal(f'{layout} [0|0] "m/s"')


def test_a_multiplexers_endless_range_is_refused():
    with pytest.raises(InputError, match="over 4096 values"):
        decoder_for(DBC + "SG_MUL_VAL_ 3 PAGED_LEFT PAGE 1-9999999999;", speed="PAGED_LEFT")
