"""`navcore calibrate`: a drive in, and its configuration out with what the data shows."""
