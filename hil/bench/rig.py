"""The emulators for one drive, wired up, and the configuration that goes with them."""

import math
import secrets
import socket
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import partial
from itertools import takewhile
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple, Self

import msgspec

from drivers.can.settings import CanSettings
from hil.bench.channel import Channel
from hil.bench.listener import Listener
from hil.bench.lookahead import Lookahead
from hil.bench.plan import Device, Plan
from hil.bench.wires import CanBus, Datagrams, Pty, Serial, Wire
from hil.emulators import Emulator
from hil.emulators.base_station import BaseStation
from hil.emulators.can import CanEmulator
from hil.emulators.caster import Caster
from hil.emulators.ouster import OusterEmulator
from hil.emulators.stim300 import Stim300Emulator
from hil.emulators.ublox import UbloxEmulator
from hil.geodesy import Array
from hil.simulation.sky.log import SkyLog
from hil.simulation.street.scanner import Scanner
from navcore import GnssFix, WheelSpeed

STEP_S, SLOW_STEP_S = 0.001, 0.004  # for the IMU, and for the rest
WATCH_EVERY_S = 0.25
IMU_BAUD, GNSS_BAUD = 921_600, 460_800
USER, PASSWORD_VARIABLE = "bench", "NAVCORE_NTRIP_PASSWORD"


class Readings(NamedTuple):
    """What the devices are to say, on GPS time and forward-left-up."""

    imu: Array  # rows of time, specific force and rate
    fixes: list[GnssFix]
    speeds: list[WheelSpeed]
    lidar: Scanner | None = None  # without one, the LiDAR sees a fixed yard
    sky: SkyLog | None = None  # without one, the caster's ranges are made up


class Rig:
    def __init__(self, readings: Readings, plan: Plan, folder: Path) -> None:
        """The folder takes the files that the configuration names."""
        self.plan, self._readings, self._folder = plan, readings, folder
        self.start_s, self.end_s = float(readings.imu[0, 0]), float(readings.imu[-1, 0])
        self.started_s = 0.0  # on the monotonic clock
        self.tables: dict[str, dict[str, Any]] = {}  # of the navigator's configuration
        self.password = secrets.token_hex(12)
        self.caster: Caster | None = None
        self.bus: CanEmulator | None = None
        self._channels: list[Channel] = []

    def __enter__(self) -> Self:
        box = self.plan.box
        with ExitStack() as self._stack:
            ahead = self._cast_ahead()
            self._links = Path(self._stack.enter_context(TemporaryDirectory(prefix="navcore-")))
            listener = Listener(box.listen_address, box.listen_port) if box else Listener()
            self.listener = self._stack.enter_context(closing(listener))
            self.tables["output"] = {"udp": {"host": listener.address, "port": listener.port}}
            self._add_imu()
            self._add_receiver()
            if self._readings.speeds and (box is None or box.can):
                self._add_bus()
            if self.plan.lidar:
                self._add_lidar(ahead)
            self._stack = self._stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stack.close()

    def play(self, goes_on: Callable[[float], bool]) -> None:
        """In real time, to the end of the data or until `goes_on`, given the seconds, says no."""
        imu, *others = self._channels
        self.started_s, slow_s, watch_s = time.monotonic(), 0.0, 0.0
        while (elapsed_s := time.monotonic() - self.started_s) < self.end_s - self.start_s:
            imu.step(elapsed_s)
            if elapsed_s >= slow_s:
                slow_s = elapsed_s + SLOW_STEP_S
                for channel in others:
                    channel.step(elapsed_s)
                self.listener.poll()
            if elapsed_s >= watch_s:
                watch_s = elapsed_s + WATCH_EVERY_S
                self._spoil_corrections(elapsed_s)
                if not goes_on(elapsed_s):
                    return
            time.sleep(max(self.started_s + elapsed_s + STEP_S - time.monotonic(), 0.0))

    def _add_imu(self) -> None:
        plan, log = self.plan, self._readings.imu
        emulator = Stim300Emulator(
            *(log[:, 0], log[:, 1:4], log[:, 4:7]),
            rate_hz=plan.imu_rate_hz,
            baud=IMU_BAUD,
            drift_ppm=plan.drift_ppm,
            time_pulse=plan.time_pulse,
        )
        self._wire("imu", emulator, Serial(plan.box.imu, IMU_BAUD) if plan.box else None)
        self.tables["imu"] |= {"axes": "FLU", "stim300": {"baud": IMU_BAUD}}

    def _add_receiver(self) -> None:
        plan, sky = self.plan, self._readings.sky
        epochs = sky.rover_epochs() if sky else iter(())
        self.receiver = UbloxEmulator(
            *(self._readings.fixes, self.start_s, self.end_s),
            protocol=plan.gnss_protocol,
            raw=list(takewhile(lambda epoch: epoch.time_s <= self.end_s, epochs)),
            ephemerides=sky.records if sky else (),
        )
        self._wire("gnss", self.receiver, Serial(plan.box.gnss, GNSS_BAUD) if plan.box else None)
        self.tables["gnss"]["receiver"] = {
            "baud": GNSS_BAUD,
            "configure": plan.gnss_protocol == "ubx",
        }
        if plan.has_caster:
            base = self._base_station(sky) if sky else None
            caster = Caster(
                mount="BENCH", user=USER, password=self.password, chunked=True, base=base
            )
            self.caster = self._stack.enter_context(caster)
            login = {"mount": "BENCH", "user": USER, "password_env": PASSWORD_VARIABLE}
            self.tables["gnss"]["ntrip"] = {"host": "127.0.0.1", "port": caster.port, **login}

    def _base_station(self, sky: SkyLog) -> BaseStation:
        def now_s() -> float:
            return self.start_s + time.monotonic() - self.started_s if self.started_s else -math.inf

        arrivals = takewhile(lambda arrival: arrival[0] <= self.end_s, sky.base_epochs())
        return BaseStation(
            (epoch for _, epoch in arrivals),
            sky.base_position.ecef_m,
            now_s,
            ephemerides=sky.records,
            latency_s=sky.base_latency_s,
        )

    def _add_bus(self) -> None:
        box, self.bus = self.plan.box, CanEmulator(self._readings.speeds)
        settings: CanSettings = self.bus.settings
        wire = CanBus(str(box.can), box.can_interface, settings.bitrate) if box else None
        self._wire("wheels", self.bus, wire)
        dbc = self._save("wheels.dbc", Path(str(settings.dbc)).read_text(encoding="utf-8"))
        interface = box.can_interface if box else settings.interface
        table = msgspec.to_builtins(settings) | {"dbc": dbc, "interface": interface}
        self.tables["wheels"]["can"] = table

    def _cast_ahead(self) -> Lookahead | None:
        if not (self.plan.lidar and (street := self._readings.lidar)):
            return None
        turn_s = street.sweep_s / (1 - 1e-6 * self.plan.drift_ppm)
        return self._stack.enter_context(closing(Lookahead(street.returns, self.start_s, turn_s)))

    def _add_lidar(self, ahead: Lookahead | None) -> None:
        box = self.plan.box
        host, port = (box.lidar_host, box.lidar_port) if box else ("127.0.0.1", _free_udp_port())
        drift_ppm, street = -self.plan.drift_ppm, self._readings.lidar
        build = partial(
            OusterEmulator, self.start_s, self.end_s, drift_ppm=drift_ppm, udp_port_lidar=port
        )
        emulator = build(mode=street.mode, ranges=ahead.returns) if street and ahead else build()
        self._wire("lidar", emulator, Datagrams(host, port))
        metadata = self._save("lidar.json", emulator.metadata_json)
        self.tables["lidar"] = {"metadata": metadata, "address": host}

    def _wire(self, device: Device, emulator: Emulator, wire: Wire | None) -> None:
        """On a new terminal, unless a wire is given."""
        link = self._links / device
        self.tables[device] = {"device": f"the {device} port of the box" if wire else str(link)}
        faults = [fault for fault in self.plan.faults if fault.device == device]
        channel = Channel(emulator, wire or Pty(link), faults, self.start_s)
        self._channels.append(self._stack.enter_context(closing(channel)))

    def _save(self, name: str, text: str) -> str:
        (self._folder / name).write_text(text, encoding="utf-8")
        return name

    def _spoil_corrections(self, elapsed_s: float) -> None:
        if caster := self.caster:
            faults = self.plan.faults
            kinds = {f.kind for f in faults if f.device == "corrections" and f.is_on(elapsed_s)}
            caster.silent = "silence" in kinds
            (caster.unplug if "unplug" in kinds else caster.plug)()


def _free_udp_port() -> int:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])
