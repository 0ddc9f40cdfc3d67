"""What a reader has to tell the user."""


class Unusable(Exception):
    """Why a file or a trace is set aside."""
