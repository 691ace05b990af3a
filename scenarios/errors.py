"""The error raised for anything that a user can put right."""


class SigmaError(Exception):
    """Bad input or a failed dependency. The message is one line that names the cause."""
