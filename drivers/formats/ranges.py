"""Which of a measurement's values makes it implausible, for messages."""

from msgspec.structs import asdict, replace

from navcore.measurements import Fix, GnssFix, ImuSample, Measurement, WheelSpeed

_SOUND: dict[type, Measurement] = {
    ImuSample: ImuSample(0.0, (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)),
    GnssFix: GnssFix(0.0, 1.0, 1.0, 0.0, Fix.SINGLE),
    WheelSpeed: WheelSpeed(0.0, 0.0, 0.0, 0.0),
}


def out_of_range(row: Measurement) -> tuple[str, str] | None:
    """The first such field, and its value as text."""
    if sound := _SOUND.get(type(row)):
        for field, value in asdict(row).items():
            if not replace(sound, **{field: value}).is_plausible():
                parts = value if isinstance(value, tuple) else (value,)
                return field, ", ".join(f"{part:.10g}" for part in parts)
    return None
