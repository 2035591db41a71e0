"""Emulated devices on real ports, in real time, against an unmodified `navcore run`."""
