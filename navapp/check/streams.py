"""Whether each device sends what it should, as often as it should."""

from collections.abc import Iterator

from drivers.formats.recording import LIDAR_METADATA
from drivers.gnss import watch
from drivers.gnss.settings import ReceiverSettings
from drivers.inspection import kind_of
from drivers.stim300.settings import Stim300Settings
from navapp.check.hearing import Hearing
from navapp.check.lines import Line

LONGEST_PAUSE_S = 1.5
MOST_LOST_SHARE = 0.01
LEAST_GNSS_HZ, LEAST_WHEEL_HZ = 1.0, 5.0
RATE_SHARE = 0.85  # of the rate expected, that passes

_SILENT = {
    "imu": "check its power, the cable and imu.device",
    "gnss": "check its power, the cable and gnss.device",
    "wheels": "turn the ignition on, and check the bus's wiring and its bit rate",
    "lidar": "set the sensor's udp_dest and lidar.address to this computer's address on their "
    "network, and let UDP and IP fragments through",
}
_PROTOCOLS = {"stim300": "STIM300 datagrams", "gnss": "a GNSS receiver's messages"}


def stream_line(hearing: Hearing, source: str) -> Line:
    name = f"{source} data"
    if not hearing.bytes[source]:
        return Line(name, "fail", "no bytes come", _SILENT[source])
    if not hearing.count(source):
        return Line(name, "fail", *_why_unread(hearing, source))
    if (pause_s := hearing.longest_pause_s(source)) > LONGEST_PAUSE_S:
        return Line(name, "fail", f"it fell silent for {pause_s:.1f} s", _SILENT[source])
    judge = {"imu": _imu, "gnss": _gnss, "wheels": _wheels, "lidar": _lidar}[source]
    rate_hz = hearing.rate_hz(source)
    return next(judge(hearing, name, rate_hz), Line(name, "ok", _hz(rate_hz)))


def _why_unread(hearing: Hearing, source: str) -> tuple[str, str]:
    if source == "wheels":
        return "frames come, but no speed", "check the bit rate, and the names in [wheels.can]"
    if source == "lidar":
        return "packets come, but no scan", "save the sensor's metadata again, for lidar.metadata"
    kind = kind_of(hearing.heads[source])
    if kind == source:
        return "messages come, but no positions", watch.NO_POSITIONS.cause.partition(": ")[2]
    if kind in _PROTOCOLS:
        return f"the port carries {_PROTOCOLS[kind]}", f"correct {source}.device"
    config = hearing.setup.config
    if source == "imu":
        baud = (config.imu.stim300 or Stim300Settings()).baud
        remedy = "set imu.stim300.baud to the unit's rate, and check the RS-422 polarity"
    else:
        baud = (config.gnss.receiver or ReceiverSettings()).baud
        remedy = watch.UNFRAMED.cause.partition(": ")[2]
    return f"{hearing.bytes[source]} bytes came at {baud} bit/s, and form no message", remedy


def _imu(hearing: Hearing, name: str, rate_hz: float) -> Iterator[Line]:
    """The unit's own counter says how many samples there should have been."""
    dropped, count = hearing.pipeline.imu.dropped, hearing.count("imu")
    if hearing.pipeline.heard["imu"] + dropped["no_gps_time"] < count / 2:
        causes = ", ".join(cause for cause in dropped if dropped[cause])
        yield Line(name, "fail", f"datagrams come, but most cannot be used ({causes})")
    if (flagged := dropped["fault"] + dropped["overload"]) > MOST_LOST_SHARE * count:
        remedy = "check its supply voltage and its mounting, and read the imu notice"
        yield Line(name, "fail", f"the unit flags {flagged} of {count} samples as bad", remedy)
    if lost := dropped["lost"]:
        yield Line(
            name,
            "fail" if lost > MOST_LOST_SHARE * (lost + count) else "warning",
            f"{_hz(rate_hz)}, and {lost} of {lost + count} samples were lost",
            "check the cable, and that the unit's bit rate can carry its sample rate",
        )


def _gnss(hearing: Hearing, name: str, rate_hz: float) -> Iterator[Line]:
    receiver = hearing.setup.config.gnss.receiver or ReceiverSettings()
    expected_hz = receiver.rate_hz if receiver.configure else LEAST_GNSS_HZ
    if _is_slow(hearing, rate_hz, expected_hz):
        remedy = "raise the receiver's rate and its port's, or lower gnss.receiver.rate_hz"
        yield Line(name, "warning", f"{_hz(rate_hz)}, and not {_hz(expected_hz)}", remedy)


def _wheels(hearing: Hearing, name: str, rate_hz: float) -> Iterator[Line]:
    if _is_slow(hearing, rate_hz, LEAST_WHEEL_HZ):
        yield Line(name, "warning", f"only {_hz(rate_hz)}", "name a signal that comes more often")


def _lidar(hearing: Hearing, name: str, rate_hz: float) -> Iterator[Line]:
    from drivers.ouster.metadata import parse_metadata  # it needs NumPy

    metadata = parse_metadata(hearing.setup.documents[LIDAR_METADATA], LIDAR_METADATA)
    remedy = "check the network's cable and speed, and the lidar buffer"
    if _is_slow(hearing, rate_hz, expected_hz := 1.0 / metadata.frame_s):
        yield Line(name, "fail", f"{_hz(rate_hz)}, and not {_hz(expected_hz)}", remedy)
    # The first scan began before the port was open.
    lost = hearing.pipeline.sources["lidar"].dropped["lost_columns"] - metadata.window_columns
    if lost > 0:
        yield Line(
            name, "warning", f"{_hz(rate_hz)}, and at least {lost} columns were lost", remedy
        )


def _is_slow(hearing: Hearing, rate_hz: float, expected_hz: float) -> bool:
    """Half a message is allowed for where the count began."""
    return rate_hz + 1.0 / hearing.seconds < RATE_SHARE * expected_hz


def _hz(rate_hz: float) -> str:
    return f"{rate_hz:.0f} Hz" if rate_hz >= 1.5 else f"{rate_hz:.1f} Hz"
