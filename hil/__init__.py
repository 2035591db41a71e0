"""The bench: a simulated world, and evaluation against truth."""
