"""The errors that users are meant to read."""


class InputError(ValueError):
    """Bad input or usage. The message names the cause; commands exit with status 2."""


class OperationError(RuntimeError):
    """Sound input, but the work could not be done. Commands exit with status 1."""
