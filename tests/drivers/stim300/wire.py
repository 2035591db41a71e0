"""Datagrams built by hand from the format's description, and a unit on a desk."""

import numpy as np

from drivers.device import Notice
from drivers.stim300.sensor import Reading, Restart, Stim300
from drivers.stim300.settings import Stim300Settings
from hil.emulators.stim300 import Stim300Emulator

START_S = 1_400_000_000.25
ACC_MPS2 = (0.5, -0.3, 9.8)
GYRO_RADPS = (0.01, -0.2, 1.5)
ONE_G = 2**19  # on the 10 g range


def crc(data):
    value = 0xFFFFFFFF
    for byte in data:
        value ^= byte << 24
        for _ in range(8):
            value = (value << 1 ^ (0x04C11DB7 if value >> 31 else 0)) & 0xFFFFFFFF
    return value


def seal(content):
    return content + crc(content + bytes(-len(content) % 4)).to_bytes(4)


def int24s(*values):
    return b"".join(value.to_bytes(3, signed=True) for value in values)


def normal(counter, *, acc=(0, 0, ONE_G), gyro_status=0, acc_status=0, pulse=None, pulse_status=0):
    sensors = int24s(0, 0, 0) + bytes([gyro_status]) + int24s(*acc) + bytes([acc_status])
    trailer = bytes([counter % 256, 0x01, 0xFA])
    if pulse is None:
        return seal(b"\x91" + sensors + trailer)
    return seal(b"\xf1" + sensors + int24s(pulse) + bytes([pulse_status]) + trailer)


def configuration(changes=()):
    """0x91 at 125 Hz and 921600 bit/s, plain units, 262 Hz filters and 10 g, but for `changes`."""
    content = bytearray.fromhex("bc 4801 02 20 704440 704440 704440 00 0000 0000 0000 00")
    for index, value in dict(changes).items():
        content[index] = value
    return seal(bytes(content))


def desk_unit(seconds=1.0, **options):
    time_s = START_S + np.linspace(0.0, seconds, 51)
    return Stim300Emulator(
        time_s, np.tile(ACC_MPS2, (51, 1)), np.tile(GYRO_RADPS, (51, 1)), **options
    )


def timed(unit, until_s=np.inf):
    """Each datagram, with the time at which it is sent."""
    sent = []
    while (time_s := unit.next_s) < until_s:
        sent += [(time_s, datagram) for datagram in unit.send(time_s)]
    return sent


def play(arrivals, **settings):
    driver = Stim300(Stim300Settings(**settings))
    return driver, [message for at_s, data in arrivals for message in driver.feed(data, at_s)]


def readings(messages):
    return [message for message in messages if isinstance(message, Reading)]


def notices(messages):
    return [message.cause for message in messages if isinstance(message, Notice)]


def restarts(messages):
    return [message.cause for message in messages if isinstance(message, Restart)]
