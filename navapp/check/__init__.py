"""`navcore check`: whether a vehicle is ready to drive, and what to mend."""
