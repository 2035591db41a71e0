"""Time inside the navigator: whole microseconds, so that equal stamps stay equal."""

SECOND_US = 1_000_000
NEVER_US = -(2**60)


def period_us(rate_hz: float) -> int:
    return round(SECOND_US / rate_hz)


def turn_end_us(time_us: int, period_us: int) -> int:
    """Time is cut into turns, and a source is fused at most once in each.

    They begin a little before round times, so that jitter loses no data that comes at the cap.
    """
    return time_us + period_us - (time_us + period_us // 8) % period_us
