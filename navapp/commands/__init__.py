"""The subcommands. Each imports the heavy modules that it needs, when it runs."""
