"""The bench: a simulated world, emulated devices, faults, campaigns and evaluation."""
