"""One module for each source that corrects the inertial solution."""
