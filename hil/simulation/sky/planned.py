"""The simulator's nominal satellites, as the planner sees them."""

import math

from cython_ext.tuples import Place
from hil.simulation.sky.nominal import nominal_records
from hil.simulation.sky.tables import Sky
from navcore.planning import sky as planned

NOMINAL_DAY_S = 1_400_025_600.0  # a midnight of GPS time


def nominal_sky(place: Place, systems: str = "GREC") -> planned.Sky:
    """For a day."""
    day_s = NOMINAL_DAY_S, NOMINAL_DAY_S + planned.EPOCHS * planned.EPOCH_S
    records = [record for letter in systems for record in nominal_records(letter, *day_s, 0.0)]
    return planned.OrbitDay(records, [], NOMINAL_DAY_S).sky(place, math.radians(Sky().mask_deg))
