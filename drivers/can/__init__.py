"""Wheel speed from a CAN bus, or from a log of one. It only listens."""
