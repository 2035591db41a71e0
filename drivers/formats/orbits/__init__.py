"""The orbits that the planner reads."""
