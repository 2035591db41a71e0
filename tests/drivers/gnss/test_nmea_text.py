from drivers.gnss.nmea_text import angle, sentence, time_and_date
from tests.drivers.gnss.wire import nmea_frame


def test_a_sentence_has_the_checksum_of_pynmea2():
    assert sentence("GNTXT,01,01,02,hello") == nmea_frame("GNTXT,01,01,02,hello")


def test_angles_are_padded_and_carry_into_the_degrees():
    assert angle(-7.5, "NS", 2) == "0730.00,S"
    assert angle(8.9999999999, "EW") == "00900.0000000,E"
    assert angle(350.0, "EW", 1) == "01000.0,W"


def test_rounding_the_time_carries_into_the_date():
    assert time_and_date(1_704_067_199.999) == ("000000.00", "010124")
