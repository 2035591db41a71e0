"""Whether the data is enough to navigate by: its time, its fix and its corrections."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from navapp.check.hearing import Hearing
from navapp.check.lines import Line
from navapp.live.pipeline import BASE
from navcore.gnss.observations import BasePosition, Observations
from navcore.measurements import Fix
from navcore.solution import EventKind

if TYPE_CHECKING:
    from drivers.ntrip.client import NtripClient

OLDEST_FIX_S, OLDEST_CORRECTION_S = 2.5, 5.0
SETTLING_S = 4.0  # until the time and the pulse can be known
_SKY = "give the antenna a view of the sky, check its cable, and wait a minute"
_WRONG_PULSE = "the time pulse is not on"
# Notices that are good news, or that a line of their own reports.
_PASSED_OVER = ("the time pulse has set", "receive buffer of only", _WRONG_PULSE)


def time_lines(hearing: Hearing) -> Iterator[Line]:
    """Of the devices whose data could be read."""
    pipeline, lidar = hearing.pipeline, hearing.setup.config.lidar
    if not pipeline.clock.is_known:
        remedy = _SKY if hearing.count("gnss") else "mend the receiver first"
        remedy = remedy if hearing.seconds >= SETTLING_S else "listen for longer"
        yield Line("gps time", "fail", "it is not known, so nothing can be fused", remedy)
        return
    yield Line("gps time", "ok", "from the receiver")
    if pipeline.clock.has_pulse(hearing.seconds):
        yield Line("time pulse", "ok", "the IMU sees it on the GPS second")
    elif wrong := [event.cause for event in hearing.events if _WRONG_PULSE in event.cause]:
        yield Line("time pulse", "fail", *wrong[0].split(": ", 1))
    elif hearing.count("imu"):
        yield Line(
            "time pulse",
            "warning",
            "none is seen, so the clock rests on gnss.receiver.latency_s",
            "wire it to the IMU's PPS input, and set the IMU to a datagram such as 0xF1",
        )
    if lidar and pipeline.heard["lidar"]:
        yield Line("lidar time", "ok", f"its scans fit time_base = {lidar.time_base}")
    elif lidar and hearing.count("lidar"):
        detail = f"its scans do not fit time_base = {lidar.time_base}"
        yield Line("lidar time", "fail", detail, "correct lidar.time_base, or the sensor's clock")


def fix_lines(hearing: Hearing) -> Iterator[Line]:
    if not hearing.count("gnss"):
        return
    pipeline, gnss = hearing.pipeline, hearing.setup.config.gnss
    fix, clock = pipeline.gnss.latest, pipeline.clock
    if not fix or (clock.is_known and clock.gps_s(hearing.seconds) - fix.time_s > OLDEST_FIX_S):
        yield Line("gnss fix", "fail", "the receiver has no position", _SKY)
    elif fix.fix is Fix.FIXED:
        yield Line("gnss fix", "ok", "RTK fixed")
    else:
        remedy = _SKY if gnss.ntrip else "add a [gnss.ntrip] table, for corrections"
        yield Line("gnss fix", "warning", f"{fix.fix}, and not RTK fixed", remedy)
    if gnss.raw and pipeline.heard[Observations.source]:
        yield Line("gnss raw", "ok", "code and carrier come from the receiver")
    elif gnss.raw:
        remedy = "enable UBX-RXM-RAWX and UBX-RXM-SFRBX, or remove [gnss.raw]"
        yield Line("gnss raw", "fail", "the receiver sends no code and carrier", remedy)


def correction_lines(hearing: Hearing, client: "NtripClient") -> Iterator[Line]:
    if (age_s := client.age_s) is None:
        lost = [e.cause for e in hearing.events if (e.source, e.event) == (BASE, EventKind.LOST)]
        remedy = "" if lost else "check [gnss.ntrip]. A network mount waits for the receiver's fix"
        yield Line(BASE, "fail", lost[-1] if lost else "none come", remedy)
    elif age_s > OLDEST_CORRECTION_S:
        yield Line(BASE, "fail", f"the last came {age_s:.0f} s ago", "check the network's link")
    elif client.undelivered == client.frames:
        yield Line(
            BASE, "fail", "they come, but cannot be written to the receiver", "mend its port"
        )
    elif hearing.setup.config.gnss.raw and not hearing.base[Observations]:
        yield Line(BASE, "fail", "they hold no observations", "choose a mount with MSM4 to MSM7")
    elif hearing.setup.config.gnss.raw and not hearing.base[BasePosition]:
        yield Line(BASE, "warning", "the base's position has not come yet", "listen for longer")
    else:
        yield Line(BASE, "ok", f"{client.frames} RTCM frames, the last {age_s:.1f} s ago")


def told_lines(hearing: Hearing) -> Iterator[Line]:
    """What a run would have said."""
    for kind, source, cause in dict.fromkeys((e.event, e.source, e.cause) for e in hearing.events):
        if kind is EventKind.DIAGNOSIS:
            yield Line(f"{source} set-up", "fail", cause)
        elif kind is EventKind.NOTICE and not any(words in cause for words in _PASSED_OVER):
            yield Line(f"{source} notice", "warning", cause)
        elif kind is EventKind.DISCONNECTED and hearing.bytes[source]:
            yield Line(
                f"{source} notice", "fail", f"it was lost meanwhile ({cause})", "fix its plug"
            )
