"""Seeded Monte Carlo over scenarios and faults, on local processes or a Dask cluster."""
