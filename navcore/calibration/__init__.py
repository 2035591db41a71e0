"""Finds how the sensors are mounted and timed, from a whole drive at once."""
