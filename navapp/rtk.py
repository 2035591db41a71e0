"""`navcore rtk`: a rover and a base to a gnss.csv."""

from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from drivers.errors import InputError
from drivers.formats.raw.session import RawSession
from drivers.formats.staging import staged_file
from navcore.gnss.differencer import kind_of
from navcore.gnss.solver import Solver
from navcore.gnss.standalone import RtkFix
from navcore.integrity.limits import integer_risk_for
from navcore.measurements import Fix
from navcore.settings import IntegritySettings, RawSettings

HEADER = (
    "time_s,lat_deg,lon_deg,height_m,fix,sigma_e_m,sigma_n_m,sigma_u_m,validated,satellites,ratio\n"
)
MOST_RATIO = 999.9


class Solved(NamedTuple):
    account: dict[str, object]
    warnings: list[str]


def solve(
    rover: Path,
    base: Path,
    nav: Sequence[Path],
    settings: RawSettings,
    out: Path,
    on_epoch: Callable[[float], None] = lambda time_s: None,
) -> Solved:
    """A run that is refused leaves an earlier file as it was."""
    if out.exists() and any(path.exists() and path.samefile(out) for path in (rover, base, *nav)):
        raise InputError(f"{out}: the results would replace an input. Give another --out.")
    solver = Solver(settings, integer_risk_for(IntegritySettings()))
    session = RawSession(rover, base, nav, solver.differencer.inform)
    counts = Counter[str]()
    troubles: dict[str, tuple[str, int]] = {}  # by their kind: the first, and how many
    with staged_file(out) as file:
        file.write(HEADER)
        for epoch in session:
            counts["epochs"] += 1
            if found := solver.solve(epoch):
                file.write(_row(found))
                counts[found.fix.fix] += 1
                counts["validated"] += found.is_validated
            if trouble := solver.differencer.trouble:
                first, count = troubles.get(kind := kind_of(trouble), (trouble, 0))
                troubles[kind] = first, count + 1
            on_epoch(epoch.time_s)
        epochs = counts["epochs"]
        told = [f"{first}, at {count} of {epochs} epochs" for first, count in troubles.values()]
        if not any(counts[kind] for kind in (Fix.FIXED, Fix.FLOAT, Fix.DGPS)):
            why = "; ".join(session.notices + told) or "the two receivers share too few satellites"
            raise InputError(
                f"{rover}: no epoch could be solved against the base: {why}. "
                "Check --base, --base-ecef and --nav."
            )
    account = {key: counts[key] for key in ("epochs", *map(str, Fix), "validated")}
    return Solved({**account, "out": str(out)}, session.notices + told)


def _row(found: RtkFix) -> str:
    fix, ratio = found.fix, "" if found.ratio is None else f"{min(found.ratio, MOST_RATIO):.1f}"
    east_m, north_m, up_m = fix.sigma_enu_m or (0.0, 0.0, 0.0)
    return (
        f"{fix.time_s:.6f},{fix.lat_deg:.10f},{fix.lon_deg:.10f},{fix.height_m:.4f},{fix.fix},"
        f"{east_m:.4f},{north_m:.4f},{up_m:.4f},{found.is_validated:d},{found.satellites},{ratio}\n"
    )
