"""What the subcommands share."""

import math
from pathlib import Path
from typing import Any

import click
import msgspec

from drivers.errors import InputError

PATH = click.Path(path_type=Path)

out_option = click.option("--out", type=PATH, required=True, metavar="DIR", help="Where to write.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")


class Number(click.FloatRange):
    """A range that NaN is outside of."""

    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value} is not a finite number.", param, ctx)
        return number


POSITIVE = Number(min=0.0, min_open=True)


def checked_systems(_: click.Context, __: click.Parameter, letters: str) -> str:
    if not (letters and set(letters.upper()) <= set("GREC")):
        raise InputError("--systems: give letters of GREC, for GPS, GLONASS, Galileo and BeiDou.")
    return "".join(dict.fromkeys(letters.upper()))


def show(as_json: bool, data: object, text: str) -> None:
    if as_json:
        import json  # not worth its import time to a short run without it

        text = json.dumps(msgspec.to_builtins(data))
    click.echo(text)


def warn(faults: list[str]) -> None:
    for fault in faults:
        click.echo(f"Warning: {fault}.", err=True)


def warn_of_cut(path: Path) -> None:
    warn([f"{path}: its last row is cut off, and was left out. Any rows after it are lost"])
