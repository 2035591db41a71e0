"""The files that navcore reads and writes."""
