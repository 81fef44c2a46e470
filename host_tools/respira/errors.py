"""The one exception that users are meant to see."""


class RespiraError(ValueError):
    """An expected failure. Its message names the cause and the remedy, in a line or two."""
