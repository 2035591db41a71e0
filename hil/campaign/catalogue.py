"""The classes of faults that a campaign draws from, and which of them are claimed to be covered."""

from hil.campaign.classes import (
    FAULT_FREE,
    Altered,
    AnyDirection,
    Carried,
    FaultClass,
    Injected,
    LogUniform,
    Mapped,
    Motion,
    Obscured,
    OneOf,
    Pair,
    Place,
    PoleChange,
    ShareOfPeakRate,
    Size,
    Uniform,
)

COVERED, UNCOVERED = True, False

ANY = Motion()
MOVING = Motion(speed_mps=2.0)
CHANGING_SPEED = Motion(speed_mps=1.0, acc_mps2=0.5)
TURNING = Motion(rate_deg_per_s=3.0)
BENDING = Motion(rate_deg_per_s=0.3)  # tunnels have no corners

BEARING = Uniform(0.0, 360.0)
EITHER = OneOf((True, False))
SIDE = OneOf(("both", "left", "right"))


def _fault(
    name: str,
    covered: bool,
    kind: str,
    place: Place,
    duration_s: tuple[float, float],
    motion: Motion = ANY,
    **sizes: Size,
) -> FaultClass:
    return FaultClass(name, covered, Injected(kind, place, LogUniform(*duration_s), sizes, motion))


# fmt: off
CATALOGUE = (
    FaultClass(FAULT_FREE, COVERED),

    _fault("wrong-fix", COVERED, "gnss_step", "from_rtk", (1, 30),
           size_m=LogUniform(0.2, 10), bearing_deg=BEARING),
    _fault("wrong-fix-from-outage", UNCOVERED, "gnss_step", "from_outage", (5, 30),
           size_m=LogUniform(0.2, 10), bearing_deg=BEARING),
    _fault("ramp-fast-short", COVERED, "gnss_ramp", "from_rtk", (2, 15),
           rate_mps=LogUniform(0.2, 5), bearing_deg=BEARING, doppler=EITHER),
    _fault("ramp-fast-lasting", UNCOVERED, "gnss_ramp", "from_rtk", (30, 120),
           rate_mps=LogUniform(0.2, 5), bearing_deg=BEARING, doppler=EITHER),
    _fault("ramp-slow-short", UNCOVERED, "gnss_ramp", "from_rtk", (5, 15),
           rate_mps=LogUniform(0.01, 0.2), bearing_deg=BEARING, doppler=EITHER),
    _fault("ramp-slow-lasting", UNCOVERED, "gnss_ramp", "from_rtk", (30, 120),
           rate_mps=LogUniform(0.01, 0.2), bearing_deg=BEARING, doppler=EITHER),
    _fault("receiver-frozen", COVERED, "gnss_frozen", "from_rtk", (1, 30), MOVING),
    _fault("receiver-late", COVERED, "gnss_late", "from_rtk", (1, 30), MOVING,
           delay_s=LogUniform(0.05, 2)),

    _fault("wheel-slip", COVERED, "wheel_slip", "rtk", (1, 30), MOVING,
           share=LogUniform(0.02, 0.5), side=SIDE),
    _fault("wheel-spin", COVERED, "wheel_spin", "rtk", (1, 10), MOVING,
           excess_mps=LogUniform(0.5, 10), side=SIDE),
    _fault("wheel-lock", COVERED, "wheel_lock", "rtk", (1, 10), MOVING, side=SIDE),
    _fault("wheel-stuck", COVERED, "wheel_stuck", "rtk", (3, 30), CHANGING_SPEED),
    _fault("false-standstill", COVERED, "false_standstill", "rtk", (1, 30), MOVING),

    _fault("wheel-slip-outage", UNCOVERED, "wheel_slip", "outage", (1, 30), MOVING,
           share=LogUniform(0.02, 0.5), side=SIDE),
    _fault("wheel-spin-outage", COVERED, "wheel_spin", "outage", (1, 10), MOVING,
           excess_mps=LogUniform(0.5, 10), side=SIDE),
    _fault("wheel-lock-outage", COVERED, "wheel_lock", "outage", (1, 10), MOVING, side=SIDE),
    _fault("wheel-stuck-outage", UNCOVERED, "wheel_stuck", "outage", (3, 30), MOVING),
    _fault("false-standstill-outage", COVERED, "false_standstill", "outage", (1, 30), MOVING),

    _fault("acc-bias", COVERED, "imu_bias", "amid_rtk", (5, 30), acc_mps2=AnyDirection(0.02, 2)),
    _fault("gyro-bias", COVERED, "imu_bias", "amid_rtk", (5, 30),
           gyro_radps=AnyDirection(5e-4, 0.1)),
    _fault("acc-saturation", COVERED, "imu_saturation", "amid_rtk", (1, 10), MOVING,
           acc_limit_mps2=Uniform(8.0, 9.7)),
    _fault("gyro-saturation", COVERED, "imu_saturation", "amid_rtk", (2, 10), TURNING,
           gyro_limit_radps=ShareOfPeakRate(0.3, 0.9)),
    _fault("imu-frozen", COVERED, "imu_frozen", "rtk", (1, 10), TURNING),

    _fault("acc-bias-before-outage", UNCOVERED, "imu_bias", "late_rtk", (2, 15),
           acc_mps2=AnyDirection(0.02, 2)),
    _fault("gyro-bias-before-outage", UNCOVERED, "imu_bias", "late_rtk", (2, 15),
           gyro_radps=AnyDirection(5e-4, 0.1)),
    _fault("gyro-saturation-before-outage", UNCOVERED, "imu_saturation", "late_rtk", (2, 10),
           TURNING, gyro_limit_radps=ShareOfPeakRate(0.3, 0.9)),

    _fault("acc-bias-outage", UNCOVERED, "imu_bias", "outage", (5, 30),
           acc_mps2=AnyDirection(0.02, 2)),
    _fault("gyro-bias-outage", UNCOVERED, "imu_bias", "outage", (5, 30),
           gyro_radps=AnyDirection(5e-4, 0.1)),
    _fault("acc-saturation-outage", UNCOVERED, "imu_saturation", "outage", (1, 10), MOVING,
           acc_limit_mps2=Uniform(8.0, 9.7)),
    _fault("gyro-saturation-outage", UNCOVERED, "imu_saturation", "outage", (2, 10), BENDING,
           gyro_limit_radps=ShareOfPeakRate(0.3, 0.9)),
    _fault("imu-frozen-outage", COVERED, "imu_frozen", "outage", (1, 10), BENDING),

    FaultClass("ferry", COVERED, Carried("ferry", gnss=True)),
    FaultClass("tow", COVERED, Carried("tow", gnss=True)),
    FaultClass("ferry-outage", UNCOVERED, Carried("ferry", gnss=False)),
    FaultClass("tow-outage", UNCOVERED, Carried("tow", gnss=False)),
)
# fmt: on

ONE, A_FEW, SEVERAL = OneOf((1,)), OneOf((1, 2, 3)), OneOf((2, 3, 4, 5))
MOVE: dict[str, Size] = {"size_m": LogUniform(0.05, 2)}
GAP: dict[str, Size] = {"size_m": LogUniform(0.02, 2)}
SNOW: dict[str, Size] = {"snow_mm_per_h": LogUniform(0.5, 5)}
RAIN: dict[str, Size] = {"rain_mm_per_h": LogUniform(10, 100)}
MOVED, REMOVED = PoleChange("moved", ONE, MOVE), PoleChange("removed", A_FEW)
NEIGHBOURS, PEOPLE = PoleChange("neighbour", SEVERAL, GAP), PoleChange("pedestrian", SEVERAL, GAP)
SHIFTED = PoleChange("moved", SEVERAL, MOVE | {"bearing_deg": BEARING})

# These join a campaign that has a scenario with a street.
STREET_CATALOGUE = (
    FaultClass("street-moved", COVERED, Altered((MOVED,))),
    FaultClass("street-moved-several", COVERED, Altered((PoleChange("moved", SEVERAL, MOVE),))),
    FaultClass("street-removed", COVERED, Altered((REMOVED,))),
    FaultClass("street-neighbours", COVERED, Altered((NEIGHBOURS,))),
    FaultClass("street-pedestrians", COVERED, Altered((PEOPLE,))),
    FaultClass("street-snow", COVERED, Altered(weather=SNOW)),
    FaultClass("street-rain", COVERED, Altered(weather=RAIN)),
    FaultClass("street-all", COVERED, Altered((MOVED, NEIGHBOURS, PEOPLE, REMOVED), SNOW | RAIN)),
    FaultClass("street-shifted", UNCOVERED, Altered((SHIFTED,))),
)

WORKS, GAP_M = Uniform(60, 250), Uniform(150, 280)
REPAVED: dict[str, Size] = {"reflectivity": Uniform(5, 10), "rise_m": Uniform(0.0, 0.08)}
REPAINTED = REPAVED | {"repainted_m": Pair(-1, 1)}
HOARDING: dict[str, Size] = {"side": SIDE, "offset_m": Uniform(5, 8.8), "height_m": Uniform(2, 3)}
SHIFT: dict[str, Size] = {"size_m": LogUniform(0.1, 3), "bearing_deg": BEARING}
STEP, RAMP = {"map_shift": SHIFT}, {"map_shift": SHIFT | {"ramp_m": Uniform(50, 250)}}

# These join a campaign that has a scenario with a grid map.
GRID_CATALOGUE = (
    FaultClass("grid-sound", COVERED, Mapped()),
    FaultClass("grid-unmapped", COVERED, Mapped(GAP_M, changes={"unmapped": {}})),
    FaultClass("grid-blinded", COVERED, Mapped(GAP_M, changes={"blinded": {}})),
    FaultClass("grid-repaved", COVERED, Mapped(WORKS, changes={"repaved": REPAVED})),
    FaultClass("grid-repainted", COVERED, Mapped(WORKS, changes={"repaved": REPAINTED})),
    FaultClass("grid-walls", COVERED, Mapped(WORKS, changes={"wall": HOARDING})),
    FaultClass(
        "grid-roadworks", COVERED, Mapped(WORKS, changes={"repaved": REPAINTED, "wall": HOARDING})
    ),
    FaultClass("grid-tunnel", COVERED, Mapped(GAP_M, tunnel={})),
    FaultClass(
        "grid-tunnel-ribbed", COVERED, Mapped(GAP_M, tunnel={"repeat_m": LogUniform(1, 12)})
    ),
    FaultClass("grid-rain", COVERED, Mapped(weather=RAIN)),
    FaultClass("grid-snow", COVERED, Mapped(weather=SNOW)),
    FaultClass("grid-shifted-rtk", COVERED, Mapped(None, "throughout", STEP)),
    FaultClass("grid-stepped-rtk", COVERED, Mapped(WORKS, "throughout", STEP)),
    FaultClass("grid-drawn-rtk", COVERED, Mapped(GAP_M, "throughout", RAMP)),
    FaultClass("grid-shifted-rtk-lost", COVERED, Mapped(None, "lost", STEP)),
    FaultClass("grid-stepped-rtk-lost", COVERED, Mapped(WORKS, "lost", STEP)),
    FaultClass("grid-stepped", UNCOVERED, Mapped(WORKS, changes=STEP)),
    FaultClass("grid-drawn", UNCOVERED, Mapped(GAP_M, changes=RAMP)),
)

BRIEF, COLD = LogUniform(5, 30), LogUniform(15, 40)
WALLS: dict[str, Size] = {
    "width_m": Uniform(12, 40),
    "height_m": LogUniform(8, 60),
    "left_m": Uniform(-4, 4),
    "weave_m": Uniform(0, 1.5),
    "reflections": True,
    "loss_db": Uniform(3, 15),
    "keeps_lock": EITHER,
}
HEAVY: dict[str, Size] = {"multipath_m": LogUniform(2, 20), "multipath_share": Uniform(0.1, 0.5)}
FEW: dict[str, Size] = {"highest": OneOf((2, 3, 4, 5))}
OFTEN: dict[str, Size] = {"per_minute": LogUniform(10, 120)}
# The last two nearly vanish from the difference of the two phases.
SLIPS = ((1.0, 0.0), (0.0, 1.0), (1.0, 1.0), (5.0, 4.0), (9.0, 7.0))

# These join a campaign that has a scenario with a sky.
SKY_CATALOGUE = (
    FaultClass("sky-reflected", COVERED, Obscured(BRIEF, canyon=WALLS)),
    FaultClass("sky-reflected-cold", COVERED, Obscured(COLD, is_cold=True, canyon=WALLS)),
    FaultClass("sky-multipath", COVERED, Obscured(BRIEF, view=HEAVY)),
    FaultClass("sky-multipath-cold", COVERED, Obscured(COLD, is_cold=True, view=HEAVY)),
    FaultClass("sky-slips", COVERED, Obscured(BRIEF, slips=OFTEN, cycles=SLIPS)),
    FaultClass("sky-few", COVERED, Obscured(BRIEF, view=FEW)),
    FaultClass("sky-few-slips", COVERED, Obscured(BRIEF, view=FEW, slips=OFTEN, cycles=SLIPS)),
    FaultClass("sky-stale-base", COVERED, Obscured(BRIEF, base_gap=True)),
    FaultClass(
        "sky-all",
        COVERED,
        Obscured(BRIEF, view=HEAVY, canyon=WALLS, slips=OFTEN, cycles=SLIPS, base_gap=True),
    ),
)
