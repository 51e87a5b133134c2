"""Reads a JSON export, within a size limit and with one error for any wrong shape."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cstool.errors import CstoolError

MAX_JSON_BYTES = 256 * 2**20

_SHAPE_ERRORS = (
    ValueError,
    TypeError,
    KeyError,
    IndexError,
    AttributeError,
    OverflowError,
    RecursionError,
)


def load_json(path: Path) -> Any:
    """Parse a JSON file, unless it is too large."""
    if path.stat().st_size > MAX_JSON_BYTES:
        raise CstoolError(
            f"{path} is over {MAX_JSON_BYTES >> 20} MiB of JSON.", "Export it as CSV."
        )
    return json.loads(path.read_bytes())


@contextmanager
def parsing_json(path: Path) -> Iterator[None]:
    """Turn what Python raises for a document of the wrong shape into a `CstoolError`."""
    try:
        yield
    except _SHAPE_ERRORS as error:
        raise CstoolError(
            f"{path} is not the JSON of Edge Impulse or Sensor Logger, or is cut short "
            f"({type(error).__name__}: {' '.join(str(error).split())[:80]}).",
            "Export it again, or save it as CSV.",
        ) from error
