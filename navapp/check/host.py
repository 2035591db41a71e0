"""Whether the computer has the space, and permits what the configuration asks."""

import os
import shutil
from collections.abc import Iterator
from pathlib import Path

from msgspec.structs import replace

from drivers.errors import InputError
from navapp.check.hearing import Hearing
from navapp.check.lines import Line
from navapp.config import Config, RealtimeConfig
from navapp.live.quota import RESULTS_SHARE, recordings_in, results_in
from navapp.live.realtime import Realtime
from navapp.live.rotation import check_part_size
from navapp.live.setup import Setup

ROW_BYTES = 250  # of a tick in the results, with its share of innovations
ENTRIES_BYTES_PER_S = 20_000  # in a recording, beside the devices' data
LEAST_HOURS, AMPLE_HOURS = 1.0, 10.0


def disk_line(hearing: Hearing, folder: Path) -> Line:
    """The recording is reckoned uncompressed, at the rate that the devices have just sent."""
    config, recording = hearing.setup.config, hearing.setup.config.recording
    nearest = next(p for p in (folder, *folder.absolute().parents) if os.path.exists(p))  # noqa: PTH110
    if not (nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)):
        return Line(
            "disk", "fail", f"{folder} cannot be written", "name a writable folder in --out"
        )
    free_bytes = float(shutil.disk_usage(nearest).free)
    free, bytes_per_s = f"{free_bytes / 1e6:,.0f} MB are free", ROW_BYTES * config.rates.ins_hz
    remedy = "free some space, or set recording.quota_mb to less"
    if recording.quota_mb:
        held_bytes = sum(recordings_in(folder).values()) + sum(results_in(folder).values())
        share = 1.0 if recording.enabled else RESULTS_SHARE
        if free_bytes + held_bytes < 1e6 * share * recording.quota_mb:
            return Line("disk", "fail", f"{free}, too few for the quota", remedy)
        return Line("disk", "ok", f"{free}, enough for the quota")
    if recording.enabled:
        kept = (n for source, n in hearing.bytes.items() if source != "lidar" or recording.lidar)
        bytes_per_s += ENTRIES_BYTES_PER_S + sum(kept) / hearing.seconds
    hours = free_bytes / bytes_per_s / 3600.0
    detail = f"{free}, enough for about {hours:,.{0 if hours >= AMPLE_HOURS else 1}f} h"
    if hours >= AMPLE_HOURS:
        return Line("disk", "ok", detail)
    return Line("disk", "warning" if hours >= LEAST_HOURS else "fail", detail, remedy)


def recording_lines(config: Config) -> Iterator[Line]:
    """A recording carries the maps, which may be too large for it or for its parts."""
    try:
        setup = Setup.read(config)
        if config.recording.enabled:
            check_part_size(setup)
    except InputError as error:
        yield Line("recording", "fail", str(error))


def realtime_lines(asked: RealtimeConfig) -> Iterator[Line]:
    """Each is taken for an instant. A run goes on without it, so a refusal is only a warning."""
    tried = replace(asked, priority=asked.priority or 1, lock_memory=True)
    with Realtime(tried) as realtime, realtime.urgent():
        refusals = realtime.refusals
    for key, name in (("priority",) * 2, ("cpus",) * 2, ("lock_memory", "locked memory")):
        refused = [refusal for refusal in refusals if refusal.key == key]
        if getattr(asked, key):
            yield from (Line(name, "warning", each.what, each.remedy) for each in refused)
            yield from () if refused else [Line(name, "ok", "it is permitted")]
        elif key != "cpus":
            yield Line(name, "ok", f"not asked for, and {'not ' if refused else ''}permitted")
