"""The `navcore` command."""

import atexit
import gc
import sys
from importlib import import_module

import click

from drivers.errors import InputError

USER_MISTAKE = 2
# Each command's module. Only that of the one that is run is imported.
MODULES = {
    **dict.fromkeys(("run", "check"), "vehicle"),
    **dict.fromkeys(("demo", "hil"), "live"),
    **dict.fromkeys(("replay", "evaluate", "report", "simulate", "inspect"), "drives"),
    **dict.fromkeys(("campaign", "reproduce"), "campaign"),
    "availability": "availability",
    "coast": "coast",
    "study": "study",
    "calibrate": "calibrate",
    "export": "export",
    "map": "maps",
    "rtk": "rtk",
}


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return _command(cmd_name)


@click.group(cls=Commands)
@click.version_option(package_name="navcore")
def navcore() -> None:
    """Vehicle navigation with protection levels. Start with: navcore demo --out out/demo"""


def main() -> None:
    try:
        _spare_the_collector()
        navcore()
    except InputError as error:
        _fail(str(error))
    except OSError as error:
        _fail(
            f"{error.filename or 'output'}: {error.strerror}. Check the path and its permissions."
        )


def _command(name: str) -> click.Command | None:
    if name not in MODULES:
        return None
    found = vars(import_module(f"navapp.commands.{MODULES[name]}")).values()
    return next(c for c in found if isinstance(c, click.Command) and c.name == name)


def _spare_the_collector() -> None:
    """Searching the modules for cycles, as they load and at exit, is a tenth of a short run."""
    gc.disable()
    for name in sys.argv[1:2]:
        _command(name)
    gc.freeze()
    atexit.register(gc.freeze)
    gc.set_threshold(20_000)  # rows come in blocks of thousands, and hold no cycles
    gc.enable()


def _fail(message: str) -> None:
    click.echo(f"Error: {message}", err=True)
    sys.exit(USER_MISTAKE)
