"""The one exception for a user's mistake."""


class InputError(Exception):
    """Its message names the file, line or key, and says what to do."""
