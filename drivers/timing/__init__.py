"""From each device's clock, through the host's monotonic one, to GPS time."""
