"""One emulator on its wire, with the faults between them."""

import math
import random
from collections import deque
from collections.abc import Mapping, Sequence

from hil.bench.plan import Fault, FaultKind
from hil.bench.wires import Wire
from hil.emulators import Emulator

LISTEN_EVERY_S = 0.01


class Channel:
    def __init__(
        self, emulator: Emulator, wire: Wire, faults: Sequence[Fault], start_s: float
    ) -> None:
        self._emulator, self._wire, self._faults, self._start_s = emulator, wire, faults, start_s
        self._random = random.Random(0)
        self._held: deque[tuple[float, bytes]] = deque()
        self._listen_s = 0.0
        self._is_plugged = True
        wire.plug()

    def close(self) -> None:
        if self._is_plugged:
            self._is_plugged = False
            self._wire.unplug()

    def step(self, elapsed_s: float) -> None:
        faults = {fault.kind: fault for fault in self._faults if fault.is_on(elapsed_s)}
        time_s = self._start_s + elapsed_s
        if "unplug" in faults:
            self.close()
            self._held.clear()
            self._emulator.send(time_s)
            return
        if not self._is_plugged:
            self._wire.plug()
            self._emulator.power_cycle()
            self._is_plugged = True
        if elapsed_s >= self._listen_s:
            self._listen_s = elapsed_s + LISTEN_EVERY_S
            if heard := self._wire.read():
                self._emulator.receive(heard)
        messages = self._emulator.send(time_s) if self._emulator.next_s <= time_s else []
        if faults or self._held:
            messages = self._spoil(messages, faults, elapsed_s)
        if messages:
            self._wire.write(messages)

    def _spoil(
        self, messages: list[bytes], faults: Mapping[FaultKind, Fault], now_s: float
    ) -> list[bytes]:
        if "silence" in faults:
            messages = []
        if corrupt := faults.get("corrupt"):
            messages = [self._damaged(message, corrupt.share) for message in messages]
        due_s = now_s + (delay.hold_s if (delay := faults.get("delay")) else 0.0)
        if burst := faults.get("burst"):
            due_s = math.ceil(due_s / burst.hold_s) * burst.hold_s
        self._held.extend((due_s, message) for message in messages)
        due = []
        while self._held and self._held[0][0] <= now_s:
            due.append(self._held.popleft()[1])
        return due

    def _damaged(self, message: bytes, share: float) -> bytes:
        if self._random.random() >= share:
            return message
        damaged = bytearray(message)
        damaged[self._random.randrange(len(message))] ^= self._random.randrange(1, 256)
        return bytes(damaged)
