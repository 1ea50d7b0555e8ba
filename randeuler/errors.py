"""The errors that users see. They are printed as one message, without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class RandeulerError(Exception):
    """A fault whose message says all that the user needs."""


class InputError(RandeulerError, ValueError):
    """A mistake in a study, data or mesh file, or in an argument."""


class LocatedError(InputError):
    """A mistake whose message already names the file and the place."""


class StoreError(RandeulerError):
    """A result file that cannot be read, written or trusted."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that proposes the known name closest to `name`, or nothing."""
    folded = {candidate.casefold(): candidate for candidate in known}
    close = get_close_matches(name.casefold(), folded, n=1)
    return f" Did you mean '{folded[close[0]]}'?" if close else ""


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """The message for a name that is not one of a short list."""
    names = list(known)
    listed = ", ".join(names[:30]) + (", ..." if len(names) > 30 else "")
    return f"unknown {kind} '{name}'.{suggestion(name, names)} Known: {listed or 'none'}."
