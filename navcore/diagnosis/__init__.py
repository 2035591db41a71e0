"""Names the mistake in the set-up, when the data contradict the configuration."""
