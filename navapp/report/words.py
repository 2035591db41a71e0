"""Times and places as a reader wants them."""

from datetime import datetime, timedelta

_GPS_EPOCH = datetime(1980, 1, 6)


def clock(elapsed_s: float, decimals: int = 1) -> str:
    """Minutes and seconds, with hours in front when there are any."""
    minutes, seconds = divmod(round(abs(elapsed_s), decimals), 60.0)
    hours, minutes = divmod(int(minutes), 60)
    lead = f"{hours}:{minutes:02}" if hours else f"{minutes}"
    width = 3 + decimals if decimals else 2
    return f"{'-' if elapsed_s < 0.0 else ''}{lead}:{seconds:0{width}.{decimals}f}"


def duration(span_s: float) -> str:
    if span_s < 59.95:
        return f"{span_s:.{2 if span_s < 1.0 else 1}f} s"
    minutes, seconds = divmod(round(span_s), 60)
    return f"{minutes} min {seconds} s"


def calendar(time_s: float) -> str:
    """GPS time as a date: it runs some leap seconds ahead of UTC."""
    return f"{_GPS_EPOCH + timedelta(seconds=max(time_s, 0.0)):%Y-%m-%d %H:%M:%S} GPS time"


def place(position_deg: tuple[float, float] | None) -> str:
    return "unknown" if position_deg is None else "{:.5f}, {:.5f}".format(*position_deg)
