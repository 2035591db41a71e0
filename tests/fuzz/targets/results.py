"""What navcore writes and reads back: recordings, results folders and campaigns. Truth files."""

import io
from functools import partial

import msgspec
from mcap.writer import CompressionType, Writer

from drivers.can.frames import pack
from drivers.export.track import Track
from drivers.formats.events import read_events
from drivers.formats.recording import FORMAT_VERSION, PROFILE, Entry
from drivers.inputs import Data, Extracted, News, Overflow, Timeout
from drivers.inspection import inspect
from hil.campaign.folder import Journal, read_campaign
from hil.evaluation.run import read_run
from hil.evaluation.truth import read_truth
from hil.faults.files import read_injection
from navapp.report.innovations import read_innovations
from navcore.measurements import Detection, GridMatch, LidarPose, Outcome, PoleDetections
from tests.drivers.gnss.wire import NOON, gga
from tests.drivers.stim300.wire import normal
from tests.fuzz.harness import Member, joined, parts, sample, saved

RESULTS = {"summary.json": None, "solution.csv": 6, "events.csv": None, "innovations.csv": 5}
POSE = LidarPose(48.0, 11.0, 500.0, (1.0, 0, 0, 0, 1.0, 0, 0, 0, 1.0), (0.01, 0.0, 0.01))
POLES, MATCH = PoleDetections(1e9, (Detection(9.0, 2.0),)), GridMatch(1e9, Outcome.MATCHED, POSE)
INPUTS = [
    News("imu", 0.0, "connected", ""),
    Data("imu", 0.1, [normal(0)]),
    Data("gnss", 0.2, [gga(NOON)]),
    Data("wheels", 0.3, [pack(170, bytes(8))]),
    Overflow("imu", 0.4, 2),
    Timeout("imu", 0.5),
    Extracted("lidar", 0.6, POLES, match=MATCH),
]
ENTRIES = [msgspec.msgpack.encode(Entry(at, 0, each)) for at, each in enumerate(INPUTS)]


def recorded(entries, compression=CompressionType.NONE):
    """With no CRCs, which MCAP allows."""
    writer = Writer(file := io.BytesIO(), compression=compression, enable_crcs=False)
    writer.start(PROFILE)
    writer.add_attachment(0, 0, "navcore.toml", "text/plain", b"version = 1")
    writer.add_metadata("navcore.part", {"run": "a", "number": "2", "imu_configuration": "vA=="})
    writer.add_metadata(PROFILE, {"format_version": str(FORMAT_VERSION)})
    channel = writer.register_channel("/imu", "msgpack", 0)
    for entry in entries:
        writer.add_message(channel, 0, entry, 0)
    writer.finish()
    return file.getvalue()


def recording(data, folder):
    return inspect(saved(folder / "recording.mcap", data))["messages"]


def entries(data, folder):
    return recording(recorded(parts(data)), folder)


def results(data, folder):
    for name, content in zip(RESULTS, parts(data, len(RESULTS)), strict=True):
        saved(folder / name, content)
    return read_events(folder), read_innovations(folder), read_injection(folder), read_run(folder)


def results_seeds(_):
    yield joined(*(sample(f"results/{name}", lines) for name, lines in RESULTS.items()))


def truth(data, folder):
    return read_truth(saved(folder / "truth.csv", data))


def last_rows():
    return b"".join(sample("results/solution.csv").splitlines(keepends=True)[-4:])


def track(data, folder):
    return list(Track(saved(folder / "solution.csv", data)))


def campaign(data, folder):
    journal, defined = parts(data, 2)
    saved(folder / "campaign.json", defined)
    return Journal(io.BytesIO(journal)).outcomes and read_campaign(folder)


def campaign_seeds(_):
    defined = msgspec.json.format(sample("campaign/campaign.json"), indent=-1)
    yield joined(sample("campaign/journal.jsonl", 1), defined)


MEMBERS = [
    Member(recording, lambda _: map(partial(recorded, ENTRIES), CompressionType)),
    Member(entries, lambda _: [joined(*ENTRIES)]),
    Member(results, results_seeds),
    Member(truth, lambda _: [sample("truth.csv", 6)]),
    Member(campaign, campaign_seeds),
    Member(track, lambda _: [sample("results/solution.csv", 1) + last_rows()]),
]
