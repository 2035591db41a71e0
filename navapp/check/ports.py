"""Whether each port opened, and how the system has set it up."""

import errno
import grp
import socket
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

from drivers.errors import InputError
from drivers.outputs.address import resolve
from drivers.outputs.tcp_port import TcpPort
from drivers.serial_link import SerialLink
from drivers.udp_link import UdpLink
from navapp.check.lines import Line
from navapp.config import Config, OutputConfig
from navapp.live.devices import Devices
from navapp.live.port import reason

TERMINALS = Path("/sys/class/tty")
MOST_TIMER_MS = 2


def port_lines(config: Config, devices: Devices) -> Iterator[Line]:
    """While the ports are open."""
    for port in devices.ports:
        source, link, error = port.source, port.link, port.error
        table = getattr(config, source)
        place = table.address if source == "lidar" else table.device
        if link is None:
            yield _closed(source, place, error)
        elif isinstance(link, UdpLink):
            yield Line("lidar port", "ok", f"listening on {place}, UDP port {link.port}")
            yield _buffer(link, table.receive_buffer_bytes)
        else:
            yield Line(f"{source} port", "ok", f"{place} is open")
            yield from latency_timer(source, place)


def output_lines(output: OutputConfig) -> Iterator[Line]:
    """Each is opened, and nothing is sent. While the devices are open, since a run needs both."""
    if udp := output.udp:
        yield _udp_output(udp.host, udp.port)
    if nmea := output.nmea:
        device = str(nmea.device)
        try:
            port = TcpPort(nmea.address, nmea.port) if nmea.port else SerialLink(device, nmea.baud)
            with closing(port):
                yield Line("nmea output", "ok", f"{nmea.device or f'port {nmea.port}'} opens")
        except InputError as error:
            yield Line("nmea output", "fail", str(error))
        except OSError as error:
            yield Line("nmea output", "fail", reason(error), _remedy("output.nmea", device, error))


def latency_timer(source: str, device: str, terminals: Path = TERMINALS) -> Iterator[Line]:
    """Only an FTDI adapter has one."""
    name = f"{source} adapter"
    try:
        timer_ms = int(
            (terminals / Path(device).resolve().name / "device/latency_timer").read_text()
        )
    except (OSError, ValueError):
        return
    if timer_ms <= MOST_TIMER_MS:
        yield Line(name, "ok", f"its latency timer is {timer_ms} ms")
    else:
        remedy = "install deploy/99-navcore.rules, and plug the adapter in again"
        yield Line(name, "warning", f"its latency timer holds bytes for {timer_ms} ms", remedy)


def _udp_output(host: str, port: int) -> Line:
    try:
        family, address = resolve("output.udp.host", host, port)
        with socket.socket(family, socket.SOCK_DGRAM) as probe:
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, True)
            probe.connect(address)  # which only looks up the route
    except InputError as error:
        return Line("udp output", "fail", str(error))
    except OSError as error:
        remedy = "bring its network up, or correct output.udp.host"
        return Line("udp output", "fail", f"{host}: {reason(error)}", remedy)
    return Line("udp output", "ok", f"to {host}, port {port}")


def _buffer(link: UdpLink, asked_bytes: int) -> Line:
    if link.warning:
        return Line("lidar buffer", "warning", *link.warning.split(": ", 1))
    return Line("lidar buffer", "ok", f"the kernel grants all {asked_bytes} bytes")


def _closed(source: str, place: str, error: Exception | None) -> Line:
    if error is None:
        return Line(f"{source} port", "fail", f"{place} is still opening", "listen for longer")
    detail = reason(error) if place in reason(error) else f"{place}: {reason(error)}"
    return Line(f"{source} port", "fail", detail, _remedy(source, place, error))


def _remedy(key: str, place: str, error: BaseException) -> str:
    """python-can wraps the system's error in its own."""
    number = getattr(error, "errno", None)
    if number is None and (cause := error.__cause__ or error.__context__):
        return _remedy(key, place, cause)
    if number in (errno.EBUSY, errno.EADDRINUSE):
        return "stop what has it, such as navcore run or gpsd, and give each device its own port"
    if key == "lidar":
        return "set lidar.address to one of this computer's, and lidar.port above 1023"
    if number in (errno.EACCES, errno.EPERM):
        with suppress(OSError, KeyError):
            if group := Path(place).stat().st_gid:
                return f"add this user to the group {grp.getgrgid(group).gr_name}, and log in again"
        return "let this user's group read and write it, as deploy/99-navcore.rules does"
    if number == errno.EINVAL:
        return f"choose a bit rate for {key} that the adapter has"
    if key == "wheels" and "/" not in place:
        return "check wheels.device and wheels.can.interface, and bring the bus up with ip link"
    return f"plug it in, or correct {key}.device: ls /dev/serial/by-id lists the ports"
