"""Real-time priority, CPU pinning and locked memory, as far as the host permits them."""

import os
import resource
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple, Self

from navapp.config import RealtimeConfig

# The interpreter's lock passes no priority on, so the loop waits while a thread that holds it is
# preempted. A high weight makes that rare. Real-time priority for every thread would end it, but
# an overloaded LiDAR search could then starve the kernel's workers that bring the serial bytes.
HELPERS_NICE = -15

_CAP_IPC_LOCK = 14
_MCL_CURRENT, _MCL_FUTURE, _MCL_ONFAULT = 1, 2, 4


class Refusal(NamedTuple):
    key: str  # of the table
    what: str
    remedy: str


class Realtime:
    """Enter it before any thread starts, since they take their settings from this one."""

    def __init__(self, settings: RealtimeConfig) -> None:
        self.refusals: list[Refusal] = []
        self._settings = settings
        self._undo = ExitStack()

    def __enter__(self) -> Self:
        if self._settings.cpus:
            self._pin(set(self._settings.cpus))
        if self._settings.lock_memory:
            self._lock_memory()
        if self._settings.priority:
            self._raise_weight()
        return self

    def __exit__(self, *exception: object) -> None:
        self._undo.close()

    @contextmanager
    def urgent(self, *others: threading.Thread) -> Iterator[None]:
        """This thread and those others go before all ordinary ones."""
        with ExitStack() as undo:
            if priority := self._settings.priority:
                before = os.sched_getscheduler(0), os.sched_getparam(0)
                try:
                    for thread in (threading.current_thread(), *others):
                        tid = thread.native_id or 0
                        os.sched_setscheduler(tid, os.SCHED_FIFO, os.sched_param(priority))
                    undo.callback(os.sched_setscheduler, 0, *before)
                except OSError:
                    self._refuse(
                        "priority",
                        f"real-time priority {priority} is not permitted",
                        f"set LimitRTPRIO={priority} in the unit, or rtprio in limits.conf",
                    )
            yield

    def _pin(self, cpus: set[int]) -> None:
        before = os.sched_getaffinity(0)
        with suppress(OSError):  # none of them can be had
            os.sched_setaffinity(0, cpus)
            self._undo.callback(os.sched_setaffinity, 0, before)
        if refused := cpus - (granted := os.sched_getaffinity(0)):
            self._refuse(
                "cpus",
                f"CPUs {sorted(refused)} cannot be used, so the run is on {sorted(granted)}",
                "correct realtime.cpus, which counts from 0",
            )

    def _lock_memory(self) -> None:
        if not may_lock_memory() or not self._mlockall():
            self._refuse(
                "lock_memory",
                "locking memory is not permitted",
                "set LimitMEMLOCK=infinity in the unit, or memlock unlimited in limits.conf",
            )

    def _mlockall(self) -> bool:
        """Later pages are locked as they are touched, or every stack would take all its 8 MB."""
        import ctypes

        libc = ctypes.CDLL(None)
        self._undo.callback(libc.munlockall)
        return not (libc.mlockall(_MCL_CURRENT) or libc.mlockall(_MCL_FUTURE | _MCL_ONFAULT))

    def _raise_weight(self) -> None:
        before = os.getpriority(os.PRIO_PROCESS, 0)
        try:
            os.setpriority(os.PRIO_PROCESS, 0, min(before, HELPERS_NICE))
            self._undo.callback(os.setpriority, os.PRIO_PROCESS, 0, before)
        except OSError:
            self._refuse(
                "priority",
                f"nice {HELPERS_NICE} is not permitted for the threads that the loop may wait for",
                f"set LimitNICE={HELPERS_NICE} in the unit, or nice in limits.conf",
            )

    def _refuse(self, key: str, what: str, remedy: str) -> None:
        self.refusals.append(Refusal(key, what, remedy))


def permitted(priority: int) -> RealtimeConfig:
    """That priority and locked memory, less what the host would refuse."""
    with Realtime(RealtimeConfig(priority=priority)) as realtime, realtime.urgent():
        granted = None if realtime.refusals else priority
    return RealtimeConfig(priority=granted, lock_memory=may_lock_memory())


def may_lock_memory() -> bool:
    """Only without a limit: under one, locking may succeed and a later allocation fail."""
    if resource.getrlimit(resource.RLIMIT_MEMLOCK)[0] == resource.RLIM_INFINITY:
        return True
    with suppress(OSError, IndexError):
        status = Path("/proc/thread-self/status").read_bytes()
        return bool(int(status.partition(b"CapEff:")[2].split()[0], 16) >> _CAP_IPC_LOCK & 1)
    return False
