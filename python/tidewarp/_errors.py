"""What goes wrong, in the program's own words."""

import inspect
import warnings


class Error(Exception):
    """The work has failed."""


class InputError(Error, ValueError):
    """A file, an id or an option is wrong."""


class TidewarpWarning(UserWarning):
    """Something that the reader of an answer should know."""


def warn(message: str) -> None:
    """Warns at the line that has called this package."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__package__") == __package__:
        level, frame = level + 1, frame.f_back
    warnings.warn(message, TidewarpWarning, stacklevel=level)
