"""A campaign's folder: what it is, a journal of finished runs, and the results."""

import fcntl
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

import msgspec

from drivers.errors import InputError
from drivers.formats.escaping import csv_line
from drivers.formats.nesting import shallow_json
from drivers.formats.results import SUMMARY_FILE
from drivers.formats.staging import staged_file
from drivers.formats.text import read_text
from hil.campaign.definition import FORMAT_VERSION, Campaign
from hil.campaign.outcome import Outcome
from hil.campaign.summary import CampaignSummary

CAMPAIGN_FILE, JOURNAL_FILE = "campaign.json", "journal.jsonl"
RUNS_FILE = "runs.csv"


class Journal:
    """A line for each finished run. One that crashed, or cannot be read, is run again."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.outcomes: dict[int, Outcome] = {}
        file.seek(0)
        for line in file:
            if not line.endswith(b"\n"):
                file.truncate(file.tell() - len(line))
                break
            with suppress(ValueError, RecursionError):
                outcome = msgspec.json.decode(line, type=Outcome)
                if not outcome.crash:  # which may have been the machine's fault
                    self.outcomes[outcome.seed] = outcome

    def add(self, outcome: Outcome) -> None:
        self.outcomes[outcome.seed] = outcome
        self._file.write(msgspec.json.encode(outcome) + b"\n")
        self._file.flush()


@contextmanager
def claimed(folder: Path, campaign: Campaign) -> Iterator[Journal]:
    """The folder is this campaign's alone until the block, or the process, ends."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file. Name a folder to write in.")
    _refuse_strangers(folder, campaign)  # before anything is created
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / JOURNAL_FILE).open("a+b") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"{folder}: another campaign is running in it. Wait, or give another --out."
            ) from None
        _refuse_strangers(folder, campaign)  # one may have come and gone meanwhile
        if not (folder / CAMPAIGN_FILE).exists():
            _write_json(folder / CAMPAIGN_FILE, campaign)
        yield Journal(file)


def read_campaign(folder: Path) -> Campaign:
    path = folder / CAMPAIGN_FILE
    if not path.is_file():
        raise InputError(f"{folder}: has no {CAMPAIGN_FILE}. Name the folder of a campaign.")
    try:
        campaign = msgspec.json.decode(shallow_json(read_text(path), path), type=Campaign)
    except ValueError as error:
        problem = str(error)
    else:
        if campaign.format_version == FORMAT_VERSION:
            return campaign
        problem = f"it is of version {campaign.format_version}"
    raise InputError(
        f"{path}: not a campaign of format version {FORMAT_VERSION} ({problem}). "
        "Use another folder, or upgrade navcore."
    )


def write_results(folder: Path, outcomes: Iterable[Outcome], summary: CampaignSummary) -> None:
    """The summary comes last, so a folder without one is unfinished."""
    (folder / SUMMARY_FILE).unlink(missing_ok=True)
    rows = (map(_cell, msgspec.structs.astuple(outcome)) for outcome in outcomes)
    with staged_file(folder / RUNS_FILE) as file:
        file.writelines(map(csv_line, (Outcome.__struct_fields__, *rows)))
    _write_json(folder / SUMMARY_FILE, summary)


def _refuse_strangers(folder: Path, campaign: Campaign) -> None:
    if (folder / CAMPAIGN_FILE).exists():
        found = read_campaign(folder)
        # As it would be read back, with lists for tuples.
        wanted = msgspec.json.decode(msgspec.json.encode(campaign), type=Campaign)
        keys = [k for k in Campaign.__struct_fields__ if getattr(found, k) != getattr(wanted, k)]
        if keys:
            raise InputError(
                f"{folder}: holds a campaign that differs in its "
                f"{' and '.join(keys).replace('_', ' ')}. Give another --out, or remove it."
            )
        return
    for path in (folder / name for name in (JOURNAL_FILE, RUNS_FILE, SUMMARY_FILE)):
        if path.exists() and path.stat().st_size:
            raise InputError(
                f"{path}: is not this campaign's, and would be lost. Give another --out."
            )


def _cell(value: object) -> object:
    if isinstance(value, bool | tuple | dict):
        return "" if value == () else msgspec.json.encode(value).decode()
    return value


def _write_json(path: Path, record: msgspec.Struct) -> None:
    with staged_file(path) as file:
        file.write(msgspec.json.format(msgspec.json.encode(record)).decode() + "\n")
