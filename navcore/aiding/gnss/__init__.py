"""A receiver's own fixes and velocity, and the contest between wrong fixes and the filter."""
