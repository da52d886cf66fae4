"""Failures that the command line reports in one line, with no traceback."""

from collections.abc import Sequence


class BrakewatchError(Exception):
    """Something outside the input went wrong, such as an unreachable broker."""

    exit_code = 1


class InputError(BrakewatchError, ValueError):
    """A flag, setting or file cannot be used as it stands."""

    exit_code = 2


def listing(names: Sequence[str], most: int = 12) -> str:
    """Lists names for a message that must stay one readable line, whatever a file holds."""
    shown = [repr(name[:40])[1:-1] for name in names[:most]]
    return ", ".join(shown + ["..."] * (len(names) > most))
