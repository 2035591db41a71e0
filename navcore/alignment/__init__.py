"""Finding the first state with no pose given, and deciding when it can be believed."""
