"""The words of each finding: the cause, the evidence, and the key to mend."""

import math

from navcore.diagnosis.mountings import SAME, WORDS, Mounting, sensor_axis
from navcore.summary import Cause, Finding

WEIGHTLESS_MPS2 = 0.7
LEAST_MENDED = 0.02
UNIT_FACTOR = 1.2  # how near a measured scale must be to a unit's
_SPEED_UNITS = {"km/h": 3.6, "mph": 1.0 / 0.44704}
_TIME_SCALES = {18: "GPS time and UTC", 19: "TAI and GPS time", 37: "TAI and UTC"}
OWNERS = {"imu": "the IMU's", "wheels": "the wheels'", "gnss": "the fixes'", "lidar": "the LiDAR's"}


def finding(cause: Cause, source: str, words: str, remedy: str) -> Finding:
    message = f"{words}. {remedy}; navcore calibrate can check the set-up"
    return Finding(cause=cause, source=source, message=message, remedy=remedy)


def _is_near(factor: float, unit: float) -> bool:
    return unit / UNIT_FACTOR < factor < unit * UNIT_FACTOR


def mended(share: float, moving_s: float) -> str:
    """An IMU that faces backward fits as well as a right one, but only by reversing."""
    if share < LEAST_MENDED:
        return (
            f"only so do {moving_s:.0f} s of driving fit without unlikely reversing; "
            "if the vehicle did reverse, give its gear or a signed wheel speed"
        )
    return f"mending that takes away {100 * share:.0f} % of the misfit"


def acc_units(size_mps2: float) -> Finding:
    reads = f"gravity reads {size_mps2:.2f}, not 9.81"
    if _is_near(size_mps2, 1.0):
        words, remedy = "are in g, not m/s²", 'Set imu.units.acc = "g"'
    elif _is_near(size_mps2, 9.81**2):
        words, remedy = "are in m/s², not g", 'Remove imu.units.acc = "g"'
    elif size_mps2 < WEIGHTLESS_MPS2:
        words, remedy = "lack gravity", "Give the IMU's raw accelerations, in m/s²"
    else:
        words, remedy = "are in neither m/s² nor g", "Convert them, or mend imu.units.acc"
    return finding(Cause.ACC_UNITS, "imu", f"the accelerations {words}: {reads}", remedy)


def gyro_units(scale: float, fastest_radps: float) -> Finding:
    if scale < 1.0:
        words, remedy = "in degrees a second, not radians", 'Set imu.units.gyro = "deg/s"'
    else:
        words, remedy = "in radians a second, not degrees", 'Remove imu.units.gyro = "deg/s"'
    evidence = (
        f"they reach {fastest_radps:.3g} rad/s as read, and match the turns of the fixes "
        f"once {'divided' if scale < 1.0 else 'multiplied'} by 57.3"
    )
    return finding(Cause.GYRO_UNITS, "imu", f"the gyro's rates are {words}: {evidence}", remedy)


def upside(axes: str, up: str, tilt_rad: float) -> Finding:
    name, letter = sensor_axis(axes, "FBLRUD".index(up) // 2)
    words = (
        f"an IMU axis is flipped or exchanged: by gravity, which is {math.degrees(tilt_rad):.0f}° "
        f"off, the {name} axis points {'up' if letter == up else 'down'}, not {WORDS[letter]}"
    )
    remedy = "Mend imu.axes" + ", or the sign of the accelerations" * (up == "D")
    return finding(Cause.AXES, "imu", words, remedy)


def mounting(axes: str, found: Mounting, is_sure: bool, evidence: str) -> Finding:
    right, faults, remedies = found.letters(axes), [], []
    if found.rotation != SAME:
        faults += [
            f"the {name} axis points {WORDS[new]}, not {WORDS[old]}"
            for name, old, new in zip("xyz", axes, right, strict=True)
            if old != new
        ]
        remedies.append(f'set imu.axes = "{right}"')
    for sensor, flips in (("accelerometer", found.acc_flips), ("gyro", found.gyro_flips)):
        if flips:
            name = sensor_axis(axes, flips[0])[0]
            which = f"the {sensor}'s {name} axis" if len(flips) == 1 else f"every {sensor} axis"
            faults.append(f"{which} has the wrong sign")
            remedies.append(f"negate {which} in the data")
    words = f"an IMU axis is flipped or exchanged: {'' if is_sure else 'it seems that '}"
    remedy = " and ".join(remedies) + ", which imu.axes cannot do" * (found.rotation == SAME)
    remedy = remedy[0].upper() + remedy[1:] if is_sure else "Check imu.axes and the columns' signs"
    return finding(Cause.AXES, "imu", f"{words}{'; '.join(faults)} ({evidence})", remedy)


def time_offset(sources: tuple[str, ...], lag_s: float) -> Finding:
    """`lag_s` is to be added to these sources' stamps."""
    owners = " and ".join(OWNERS[source] for source in sources)
    words = f"a time offset: {owners} stamps are {abs(lag_s):.1f} s "
    words += f"{'behind' if lag_s > 0.0 else 'ahead of'} the fixes'"
    whole_s = min(_TIME_SCALES, key=lambda s: abs(abs(lag_s) - s) - 0.3 * (s == 18))
    if abs(abs(lag_s) - whole_s) < 1.0:
        words += f", like the {whole_s} s between {_TIME_SCALES[whole_s]}"
    keys = " and ".join(f"{source}.time_offset_s" for source in sources)
    remedy = f"Add {lag_s:.1f} to {keys}"
    if "imu" in sources:
        remedy += f", or {-lag_s:.1f} to gnss.time_offset_s if the fixes are not in GPS time"
    return finding(Cause.TIME_OFFSET, sources[0], words, remedy)


def wheel_units(factor: float, scale: float) -> Finding:
    """The wheels read `factor` times the speed, with `scale` applied."""
    words, remedy = "has the wrong scale", f"Set wheels.scale = {scale / factor:.3g}"
    if _is_near(factor, scale) and not _is_near(scale, 1.0):
        remedy = "Remove wheels.scale"
    else:
        for unit, size in _SPEED_UNITS.items():
            if _is_near(factor, size):
                words, remedy = f"is in {unit}, not m/s", f'Set wheels.units.speed = "{unit}"'
                remedy += " (for a CAN bus, wheels.can.unit)"
            elif _is_near(1.0 / factor, size):
                words = f"is in m/s, not {unit}"
                remedy = (
                    f'Remove wheels.units.speed = "{unit}", or multiply wheels.scale by {size:.3g}'
                )
    evidence = f"it reads {factor:.2f} times the speed of the fixes"
    return finding(Cause.WHEEL_UNITS, "wheels", f"the wheel speed {words}: {evidence}", remedy)


def swapped(evidence: str) -> Finding:
    words = f"the fixes have latitude and longitude swapped: {evidence}"
    return finding(
        Cause.SWAPPED, "gnss", words, "Exchange the two columns in the file, or in gnss.columns"
    )


def unexplained(source: str, moving_s: float) -> Finding:
    words = (
        f"{OWNERS[source]} data do not fit the motion of the fixes, "
        f"and {moving_s:.0f} s of driving have not shown why"
    )
    return finding(Cause.UNEXPLAINED, source, words, f"Check [{source}] in the configuration")
