"""From a request to its folder of results."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from drivers.errors import InputError
from drivers.formats.results import REPORT_FILE, SUMMARY_FILE, write_summary
from drivers.formats.staging import staged
from hil.workers import Workers
from navapp.planner.assessment import Assessment, assess
from navapp.planner.page import index_page, route_page
from navapp.planner.request import Job, Request
from navapp.planner.spreading import spread
from navapp.planner.tables import ROUTE_FILES, summarise, write_csv, write_tables

FEW_ROUTES = 4  # up to this many share out their departures; more are shared out whole
INDEX_FILE = "routes.csv"


def plan(
    jobs: Sequence[Job], out: Path, workers: Workers | None, on_progress: Callable[[float], None]
) -> dict[str, Any]:
    """The summary. One route's files go into the folder, and several each into their own."""
    is_single = len(jobs) == 1
    folders = [_folder_name(number, job.survey.name) for number, job in enumerate(jobs, 1)]
    _refuse_overwriting(jobs[0].request, [out, *(out / name for name in folders if not is_single)])
    with staged(out, SUMMARY_FILE, (INDEX_FILE,) if is_single else ROUTE_FILES) as stage:
        if is_single:
            return _write(stage, jobs[0], assess(jobs[0].case, workers, on_progress))
        finished = {}
        for index, found in _assessed(jobs, workers, on_progress):
            with staged(out / folders[index], SUMMARY_FILE) as own:
                finished[folders[index]] = _write(own, jobs[index], found)
        return _write_index(stage, {folder: finished[folder] for folder in folders})


def _refuse_overwriting(request: Request, folders: Sequence[Path]) -> None:
    """Poles that one run proposed are the natural map of the next."""
    names = (*ROUTE_FILES, INDEX_FILE, SUMMARY_FILE)
    written = {(folder / name).resolve() for folder in folders for name in names}
    for path in (request.buildings, *request.routes, request.poles):
        if path and path.resolve() in written:
            raise InputError(f"{path}: the results would replace it. Give another --out.")


def _assessed(
    jobs: Sequence[Job], workers: Workers | None, on_progress: Callable[[float], None]
) -> Iterator[tuple[int, Assessment]]:
    cases = [job.case for job in jobs]
    if len(cases) <= FEW_ROUTES:
        assessments: Iterator[tuple[int, Assessment]] = enumerate(assess(c, workers) for c in cases)
    else:
        assessments = spread(assess, cases, workers)
    for count, assessed in enumerate(assessments, 1):
        on_progress(count / len(cases))
        yield assessed


def _write(folder: Path, job: Job, found: Assessment) -> dict[str, Any]:
    write_tables(folder, job, found)
    (folder / REPORT_FILE).write_bytes(route_page(job, found))
    write_summary(folder, summary := summarise(job, found))
    return summary


def _write_index(folder: Path, summaries: Mapping[str, dict[str, Any]]) -> dict[str, Any]:
    rows = [
        {
            "folder": name,
            "route": each["route"],
            "length_m": each["length_m"],
            **each["sky"],
            **{
                f"{sensors}_availability_pct": round(100.0 * trips["availability"], 2)
                for sensors, trips in each["sensors"].items()
            },
            "proposed_poles": each["proposed_poles"],
            "warnings": len(each["warnings"]),
        }
        for name, each in summaries.items()
    ]
    columns = max((list(row) for row in rows), key=len)  # only some have proposed poles
    write_csv(folder / INDEX_FILE, columns, ([row.get(c, "") for c in columns] for row in rows))
    (folder / REPORT_FILE).write_bytes(index_page(summaries))
    summary = {"routes": [{"folder": name, **each} for name, each in summaries.items()]}
    write_summary(folder, summary)
    return summary


def _folder_name(number: int, route_name: str) -> str:
    return "-".join([f"{number:03}", *re.findall("[a-z0-9]+", route_name[:40].lower())])
