"""The error that a user can act on, and the wording that messages share."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import TypeVar

T = TypeVar("T")


class CstoolError(Exception):
    """A problem that the user can fix. Its text is the cause followed by the remedy.

    Args:
        cause: A sentence that says what is wrong.
        remedy: A sentence that says what to do about it.
    """

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(cause, remedy)
        self.cause = cause
        """The sentence that says what is wrong."""
        self.remedy = remedy
        """The sentence that says what to do about it."""

    def __str__(self) -> str:
        return f"{self.cause} {self.remedy}"


@contextmanager
def reading(path: object) -> Iterator[None]:
    """Report a failure of the file system as a failure to read `path`."""
    try:
        yield
    except OSError as error:
        raise CstoolError(
            f"Cannot read {error.filename or path}: {error.strerror or error}.",
            "Check the path and its permissions.",
        ) from error


def choose(table: Mapping[str, T], name: str, kind: str) -> T:
    """Look up `name` in a table of methods, models or the like, or raise with the choices."""
    if name not in table:
        raise CstoolError(f"There is no {kind} {name!r}.", f"Choose from: {', '.join(table)}.")
    return table[name]


def join_names(names: Iterable[object], most: int = 8) -> str:
    """Join names for a one-line message, counting those that do not fit."""
    texts = [str(name).encode(errors="backslashreplace").decode() for name in names]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest
