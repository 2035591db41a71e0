import pytest
from pyubx2 import SET, UBXReader

from drivers.gnss.configurator import ATTEMPTS, Configurator
from drivers.gnss.settings import ReceiverSettings
from tests.drivers.gnss.wire import NOON, gga, ubx_frame

ACK = bytes.fromhex("b56205010200068a98c1")
NAK = bytes.fromhex("b56205000200068a97bc")
CHATTER = gga(NOON) + ubx_frame(b"\x05\x01", b"\x06\x01")  # and an answer to something else


def converse(answer, *, delay_ticks=1, chatter=CHATTER, **settings):
    """Give the configurator, its requests as pyubx2 reads them, and its notices."""
    configurator = Configurator(ReceiverSettings(**settings))
    requests, notices, replies = [], [], {}
    for tick in range(600):
        if configurator.done:
            break
        if data := configurator.step(tick / 10):
            parsed = UBXReader.parse(data, msgmode=SET)
            assert (parsed.identity, parsed.ram, parsed.bbr, parsed.flash) == (
                "CFG-VALSET",
                1,
                0,
                0,
            )
            requests.append({key[4:]: v for key, v in vars(parsed).items() if key[:4] == "CFG_"})
            replies[tick + delay_ticks] = answer(requests)
        if not configurator.done:
            notices += configurator.feed(chatter + replies.get(tick, b""), tick / 10)
    return configurator, requests, [notice.cause for notice in notices]


def refusing(key):
    return lambda requests: NAK if key in requests[-1] else ACK


@pytest.mark.parametrize("raw", [False, True])
def test_the_keys_mean_what_we_intend_on_both_ports(raw):
    configurator, requests, notices = converse(lambda _: ACK, rate_hz=4, raw=raw)
    on = ["NAV_PVT", "NAV_HPPOSLLH", "NAV_COV", "NAV_EOE", "NAV_TIMELS"]
    on += ["RXM_RAWX", "RXM_SFRBX"] * raw
    expected = {"RATE_MEAS": 250, "RATE_NAV": 1, "RATE_TIMEREF": 1, "NAVSPG_DYNMODEL": 4}
    for port in ("UART1", "USB"):
        expected |= {f"{port}OUTPROT_UBX": 1, f"{port}INPROT_RTCM3X": 1}
        expected |= {f"MSGOUT_UBX_{name}_{port}": 1 for name in on}
        expected |= {f"MSGOUT_NMEA_ID_{name}_{port}": 0 for name in ("GLL", "GSA", "GSV", "VTG")}
    assert sorted(pair for request in requests for pair in request.items()) == sorted(
        expected.items()
    )
    assert (configurator.done, notices) == (True, [])


@pytest.mark.parametrize("delay_ticks", [1, 15])
def test_a_refusal_is_named_and_the_rest_goes_on_even_if_answers_are_late(delay_ticks):
    _, requests, notices = converse(refusing("MSGOUT_UBX_NAV_COV_USB"), delay_ticks=delay_ticks)
    assert notices == ["the receiver refused: NAV-COV output"]
    assert "RATE_MEAS" in requests[-1]


def test_an_unanswered_request_is_repeated_before_the_next_is_sent():
    _, requests, notices = converse(lambda requests: b"" if len(requests) == 2 else ACK)
    assert requests[0] != requests[1] == requests[2] != requests[3]
    assert notices == []


def test_a_receiver_that_never_answers_gives_one_notice():
    configurator, requests, (notice,) = converse(lambda _: b"")
    assert (configurator.done, len(requests)) == (True, ATTEMPTS)
    assert "does not answer" in notice


def test_an_older_receiver_that_refuses_everything_gives_one_notice():
    _, _, (notice,) = converse(lambda _: NAK)
    assert "gnss.receiver.configure = false" in notice


def test_a_receiver_that_stops_answering_is_told_what_it_lacks():
    _, _, (notice,) = converse(lambda requests: b"" if "RATE_MEAS" in requests[-1] else ACK)
    assert notice.endswith("may lack: gnss.receiver.rate_hz = 5")


def test_a_receiver_that_is_switched_on_late_is_still_configured():
    _, requests, notices = converse(lambda requests: ACK * (len(requests) > 20), chatter=b"")
    assert ("RATE_MEAS" in requests[-1], notices) == (True, [])


def test_it_can_be_turned_off():
    configurator = Configurator(ReceiverSettings(configure=False))
    assert (configurator.done, configurator.step(0.0)) == (True, b"")
