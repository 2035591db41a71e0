"""navcore: measurements in, positions with protection levels out."""
