"""Faults for a real drive: the file that names them, and their record in summary.json."""

import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated, Literal

import msgspec

from drivers.errors import InputError
from drivers.formats.results import SUMMARY_FILE, read_summary
from drivers.formats.toml import load_toml
from hil.faults.injection import MAX_FAULTS, Fault, Faults, M, check_faults, inject
from navcore.settings import Section

SUMMARY_KEY = "injected_faults"


class FaultFile(Section, frozen=True, kw_only=True):
    version: Literal[1] = 1
    faults: Annotated[tuple[Fault, ...], msgspec.Meta(min_length=1, max_length=MAX_FAULTS)]


class Injection(msgspec.Struct, frozen=True):
    start_s: Annotated[float, msgspec.Meta(ge=-1e11, le=1e11)]  # GPS time that faults count from
    faults: Faults

    def check(self, has_wheels: bool, end_s: float = math.inf) -> None:
        try:
            check_faults(self.faults, end_s - self.start_s, has_wheels)
        except ValueError as error:
            raise InputError(f"--faults: {error}. Correct or remove that fault.") from None

    def into(self, measurements: Iterable[M], acted_out: set[int] | None = None) -> Iterator[M]:
        return inject(measurements, self.faults, self.start_s, acted_out)

    def warnings(self, acted: set[int]) -> list[str]:
        """One for each fault that changed nothing, lest the drive seem to have survived it."""
        return [
            f"faults[{index}], the {fault.kind} from {fault.from_s:g} to {fault.to_s:g} s, "
            f"changed no {fault.source} reading, so this run does not test it. "
            "Check its times and its size"
            for index, fault in enumerate(self.faults)
            if index not in acted
        ]

    def record(self) -> dict[str, object]:
        return {SUMMARY_KEY: msgspec.to_builtins(self)}


def load_faults(path: Path) -> tuple[Fault, ...]:
    return load_toml(path, FaultFile).faults


def read_injection(results: Path) -> Injection | None:
    try:
        record: Injection | None = msgspec.convert(
            read_summary(results).get(SUMMARY_KEY), Injection | None
        )
    except (msgspec.ValidationError, UnicodeError) as error:
        raise InputError(
            f"{results / SUMMARY_FILE}: {SUMMARY_KEY}: {error}. Replay the drive again."
        ) from None
    return record


def faults_injected_in(results: Path) -> tuple[Fault, ...]:
    injection = read_injection(results)
    return injection.faults if injection else ()
