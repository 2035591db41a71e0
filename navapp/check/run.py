"""Listens to the devices, and then judges all that a drive depends on."""

from collections.abc import Iterator
from pathlib import Path

from navapp.check.hearing import Hearing
from navapp.check.host import disk_line, realtime_lines, recording_lines
from navapp.check.lines import Line, has_failed
from navapp.check.maps import map_lines, without_maps
from navapp.check.navigation import correction_lines, fix_lines, time_lines, told_lines
from navapp.check.ports import output_lines, port_lines
from navapp.check.streams import stream_line
from navapp.check.warm import warm_lines
from navapp.config import Config, RealtimeConfig
from navapp.live.devices import Devices
from navapp.live.inbox import Inbox
from navapp.live.setup import Setup
from navapp.live.turn import next_inputs


def check(config: Config, seconds: float, folder: Path) -> list[Line]:
    setup, inbox = Setup.read(without_maps(config)), Inbox()
    hearing = Hearing(setup, seconds)
    pipeline = hearing.pipeline
    devices = Devices(setup, inbox, lambda: pipeline.gnss.latest)
    inbox.start()
    with devices:
        while inbox.now_s() < seconds:
            for item in next_inputs(inbox, pipeline.ticker, config.imu.wait_s):
                hearing.take(item)
        lines = list(port_lines(config, devices))
        open_ports = [port.source for port in devices.ports if port.link]
        lines += data_lines(hearing, open_ports)
        lines += correction_lines(hearing, devices.corrections) if devices.corrections else ()
        lines += output_lines(config.output)
    maps = list(map_lines(config, pipeline.gnss.latest))
    return [
        *lines,
        *maps,
        *(() if has_failed(maps) else recording_lines(config)),
        *warm_lines(config),
        disk_line(hearing, folder),
        *realtime_lines(config.realtime or RealtimeConfig()),
    ]


def data_lines(hearing: Hearing, sources: list[str]) -> Iterator[Line]:
    yield from (stream_line(hearing, source) for source in sources)
    yield from told_lines(hearing)
    yield from time_lines(hearing)
    yield from fix_lines(hearing)
