import pytest

from drivers.errors import InputError
from drivers.formats.toml import parse_toml
from drivers.outputs.settings import NmeaOutput, UdpOutput


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("rate_hz = 1", "either device"),
        ("device = '/dev/x'\nport = 10110", "either device"),
        ("device = '/dev/x'\nbaud = 4800", "at most 1.92 at 4800 baud"),
        ('device = "a\\u0000"', "control character"),
        ("port = 0", "port"),
    ],
)
def test_a_mistake_is_explained(text, message):
    with pytest.raises(InputError, match=message):
        parse_toml(text, NmeaOutput, "live.toml")


def test_nothing_leaves_the_computer_unless_configured():
    assert UdpOutput().host == NmeaOutput(port=10110).address == "127.0.0.1"
