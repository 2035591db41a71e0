"""Finds each scan's poles and its match off the loop's thread. They come back as an input."""

import threading
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import NamedTuple, Self

from drivers.inputs import Extracted
from drivers.sources import TimedScan
from navapp.live.inbox import LEAD_S, Inbox
from navcore import ExtractionSettings, PoleDetections
from navcore.grid.locator import Locator
from navcore.grid.tiles import GridMap
from navcore.lidar.extraction import extract
from navcore.lidar.prediction import Outlook, Prediction
from navcore.measurements import GridMatch

MOST_WAITING = 2
LONGEST_WAIT_S = 2.5 * LEAD_S  # for the tick, which is near whenever the loop takes in a scan
CLOSING_S = 0.5


class Job(NamedTuple):
    scan: TimedScan
    prediction: Prediction | None
    outlook: Outlook | None


class Searcher:
    def __init__(self, settings: ExtractionSettings, grid_map: GridMap | None) -> None:
        self._settings, self._locator = settings, grid_map and Locator(grid_map)

    def search(self, job: Job) -> tuple[PoleDetections, GridMatch | None]:
        """Both go in together, so that the filter rolls back once."""
        (timed, prediction, outlook), locator = job, self._locator
        scan = timed.points()
        return (
            extract(scan, prediction, self._settings)
            if prediction
            else PoleDetections(scan.time_s, ()),
            locator.locate(scan, outlook) if locator and outlook else None,
        )

    def prepare(self) -> None:
        """For the scans to come."""
        if self._locator:
            self._locator.load_ahead()


class Extractor:
    """Under overload the oldest scan is dropped, since the newest is worth the most."""

    def __init__(self, searcher: Searcher, inbox: Inbox) -> None:
        self._searcher, self._inbox = searcher, inbox
        self._jobs: SimpleQueue[Job | None] = SimpleQueue()
        self._has_ticked = threading.Event()
        self._thread = threading.Thread(target=self._run, name="extraction", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._jobs.put(None)
        self._thread.join(CLOSING_S)

    def submit(
        self, scan: TimedScan, prediction: Prediction | None, outlook: Outlook | None
    ) -> None:
        """Never waits."""
        if not (prediction or outlook):
            self._report(PoleDetections(scan.sweep.time_s, ()))
            return
        if self._jobs.qsize() >= MOST_WAITING:
            with suppress(Empty):
                self._jobs.get_nowait()
                self._report(dropped="overload", why="scans come faster than they are searched")
        self._has_ticked.clear()
        self._jobs.put(Job(scan, prediction, outlook))

    def nudge(self) -> None:
        """Call it just after a tick, so that the search is over before the next."""
        self._has_ticked.set()

    def _run(self) -> None:
        while job := self._jobs.get():
            self._has_ticked.wait(LONGEST_WAIT_S)
            try:
                self._report(*self._searcher.search(job))
                self._searcher.prepare()
            except Exception as error:  # the thread must live for the next scan
                self._report(dropped="driver_fault", why=f"the extraction failed: {error!r}")

    def _report(
        self,
        detections: PoleDetections | None = None,
        match: GridMatch | None = None,
        dropped: str = "",
        why: str = "",
    ) -> None:
        now_s = self._inbox.now_s()
        self._inbox.hand_in(Extracted("lidar", now_s, detections, dropped, why, match))
