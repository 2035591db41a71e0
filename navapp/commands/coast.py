"""The command that says how long the filter coasts."""

from typing import get_args

import click

from navapp.commands.options import POSITIVE, Number, json_option, show
from navcore.imu_models import ImuName
from navcore.planning.coast import DURATION_S, coast
from navcore.planning.cruise import RADIUS_SIGMA_PCT, CoastAiding

imu_option = click.option(
    "--imu", type=click.Choice(get_args(ImuName), False), default="stim300", show_default=True
)


@click.command("coast")
@imu_option
@click.option(
    "--aiding", type=click.Choice(get_args(CoastAiding), False), default="none", show_default=True
)
@click.option("--speed", type=Number(0.0, 100.0), help="In m/s.  [default: 5, or 0 with zupt]")
@click.option("--sigma", type=POSITIVE, default=0.1, show_default=True, help="The limit, in m.")
@click.option(
    "--radius-sigma-pct",
    type=Number(0.0, 20.0),
    default=RADIUS_SIGMA_PCT,
    show_default=True,
    help="How well each wheel's radius is known.",
)
@json_option
def coast_command(
    imu: ImuName,
    aiding: CoastAiding,
    speed: float | None,
    sigma: float,
    radius_sigma_pct: float,
    as_json: bool,
) -> None:
    """Say how long the position's sigma stays within a limit, from a perfect start."""
    if speed is None:
        speed = 0.0 if aiding == "zupt" else 5.0
    times = coast(imu, aiding, speed, sigma, radius_sigma_pct)
    along, cross = (
        f"not within {DURATION_S:g} s" if s is None else f"after {s:.1f} s" for s in times
    )
    show(
        as_json,
        times._asdict(),
        f"Sigma passes {sigma:g} m\n  along track: {along}\n  across: {cross}",
    )
