"""Compiled kernels on fixed-size arrays. No policy, no I/O."""
