"""The `navcore` command: configuration, the run loop and reports."""
