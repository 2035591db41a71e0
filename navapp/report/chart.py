"""A chart whose marks are SVG and whose words are HTML.

The marks stretch with the page while strokes and text keep their size, so one drawing suits a
phone and a desktop. Marks snap to a grid about as fine as a screen, and those that coincide
are written once: the size stays bounded and no extreme is lost.
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from hil.evaluation.arrays import Floats, Indices, Mask, runs
from navapp.report.axes import Axis
from navapp.report.markup import Html, tag


class Chart:
    """Later marks lie on top. Each takes the CSS classes that colour it."""

    def __init__(self, x: Axis, y: Axis, columns: int, rows: int) -> None:
        self._x, self._y, self._columns, self._rows = x, y, columns, rows
        self._marks: list[Html] = []
        self._labels: list[Html] = []
        upright = "".join(f"M{column} 0V{rows}" for column in self._column(list(x.ticks)))
        level = "".join(f"M0 {row}H{columns}" for row in self._row(list(y.ticks)))
        self._draw(upright + level, "grid")

    def line(self, x: Floats, y: Floats, css: str, shown: Mask, breaks: Mask) -> None:
        """Join the points shown. The pen lifts over the others, and before each of `breaks`."""
        if not shown.any():
            return
        lifted = (breaks | np.insert(~shown[:-1], 0, True))[shown]
        column, row = self._column(x[shown]), self._row(y[shown])
        kept = _outline(column, row, lifted)
        column, row = column[kept], row[kept]
        right, down = np.diff(column, prepend=0), np.diff(row, prepend=0)
        steps = np.column_stack([lifted[kept], right, down]).tolist()
        path = (
            f"m{dx} {dy}h0" if lift else f"l{dx} {dy}" for lift, dx, dy in steps if lift or dx or dy
        )
        self._draw("".join(path), f"line {css}")

    def dots(self, x: Floats, y: Floats, css: str) -> None:
        # A spare row parts the columns, so that each run of cells is one upright stroke.
        stride = self._rows + 2
        filled = np.zeros((self._columns + 1) * stride, dtype=bool)
        filled[self._column(x) * stride + self._row(y)] = True
        path = (
            f"M{cells.start // stride} {cells.start % stride}v{cells.stop - cells.start - 1}"
            for cells in runs(filled)
        )
        self._draw("".join(path), f"dots {css}")

    def bands(self, x: Floats, shown: Mask, css: str) -> None:
        """Shade the full height over each run of points, however short."""
        column = self._column(x)
        filled = np.zeros(self._columns + 1, dtype=bool)
        for run in runs(shown):
            filled[column[run.start] : column[run.stop - 1] + 1] = True
        path = (f"M{band.start} 0V{self._rows}H{band.stop - 1}V0z" for band in runs(filled))
        self._draw("".join(path), f"band {css}")

    def cells(self, filled: Mask, css: str) -> None:
        """Fill some of the chart's own rows and columns, counted from the lower left."""
        path = (
            f"M{run.start} {row}h{run.stop - run.start}v1H{run.start}z"
            for row, cells in enumerate(filled[::-1])
            for run in runs(cells)
        )
        self._draw("".join(path), f"cells {css}")

    def areas(self, rings: Iterable[Floats], css: str) -> None:
        """Fill rings of x and y, (k, 2). One that runs the other way round is a hole."""
        path = []
        for ring in rings:
            corners = np.column_stack((self._column(ring[:, 0]), self._row(ring[:, 1])))
            steps = [f"{dx} {dy}" for dx, dy in np.diff(corners, axis=0).tolist() if dx or dy]
            if len(steps) > 2:
                path.append(f"M{corners[0, 0]} {corners[0, 1]}l{' '.join(steps)}z")
        self._draw("".join(path), f"areas {css}")

    def shape(self, x: ArrayLike, y: ArrayLike, css: str) -> None:
        """A few points in a row, off the grid, for a rule or an area."""
        column, row = self._columns * self._x.fraction(x), self._rows * (1.0 - self._y.fraction(y))
        self._draw("M" + " ".join(map("{:.1f} {:.1f}".format, column, row)), css)

    def label(self, x: float, y: float, *content: str, css: str) -> None:
        style = f"left:{self._x.fraction(x):.2%};bottom:{self._y.fraction(y):.2%}"
        self._labels.append(tag("span", *content, css=f"label {css}", style=style))

    def html(self, caption: str, description: str, css: str) -> Html:
        x, y = self._x, self._y
        drawing = tag(
            "svg",
            *self._marks,
            viewBox=f"0 0 {self._columns} {self._rows}",
            preserveAspectRatio="none",
            role="img",
            aria_label=description,
        )
        area = tag(
            "div",
            drawing,
            *_ticks(x, "x", "left"),
            *_ticks(y, "y", "bottom"),
            *self._labels,
            tag("span", x.title, css="title x"),
            tag("span", y.title, css="title y"),
            css="area",
            style=f"--shape:{self._columns}/{self._rows}",
        )
        return tag("figure", tag("figcaption", caption) if caption else "", area, css=css)

    def _draw(self, path: str, css: str) -> None:
        if path:
            self._marks.append(tag("path", css=css, d=path))

    def _column(self, x: ArrayLike) -> Indices:
        return np.rint(self._columns * self._x.fraction(x)).astype(np.intp)

    def _row(self, y: ArrayLike) -> Indices:
        return np.rint(self._rows * (1.0 - self._y.fraction(y))).astype(np.intp)


def _outline(column: Indices, row: Indices, lifted: Mask) -> Indices:
    """Of each visit to a column: the first, highest, lowest and last points, which draw it all."""
    begins = lifted | (np.diff(column, prepend=-1) != 0)
    first = np.flatnonzero(begins)
    last = np.append(first[1:], column.size) - 1
    by_height = np.lexsort((row, np.cumsum(begins)))
    return np.unique(np.concatenate([first, by_height[first], by_height[last], last]))


def _ticks(axis: Axis, css: str, edge: str) -> list[Html]:
    return [
        tag("span", text, css=f"tick {css}", style=f"{edge}:{axis.fraction(value):.2%}")
        for value, text in axis.ticks.items()
    ]
