"""RTKLIB's solution files, as a source of fixes."""
