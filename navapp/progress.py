"""Long work shows that it goes on."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """Yield a function to call with each tick's time. It shows nothing off a terminal."""
    if not sys.stderr.isatty():
        yield lambda time_s: None
        return
    from rich.console import Console
    from rich.live import Live
    from rich.spinner import Spinner

    span_s: list[float] = []
    spinner = Spinner("dots", label)

    def on_tick(time_s: float) -> None:
        span_s[1:] = [time_s]

    def render() -> Spinner:
        if span_s:
            minutes, seconds = divmod(int(span_s[-1] - span_s[0]), 60)
            spinner.update(text=f"{label}: {minutes}:{seconds:02d} driven")
        return spinner

    with Live(console=Console(stderr=True), get_renderable=render, transient=True):
        yield on_tick


@contextmanager
def progress_bar(label: str, count: int | None = None) -> Iterator[Callable[[float], None]]:
    """Yield a function to call with how many of the count are done, or without one, what share."""
    if not sys.stderr.isatty():
        yield lambda done: None
        return

    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = *Progress.get_default_columns(), *([MofNCompleteColumn()] if count else [])
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(label, total=count or 1.0)
        yield lambda done: bar.update(task, completed=done)
