"""Reads a JSON or CBOR export, within size limits and with one error for any wrong shape."""

import io
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cstool.errors import CstoolError

MAX_JSON_BYTES = 256 * 2**20
MAX_CBOR_BYTES = 16 * 2**20

# Parsed, each costs 60 to 200 bytes, however short its text.
_MAX_CONTAINERS, _MAX_VALUES = 3_000_000, 20_000_000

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
    if path.stat().st_size > MAX_JSON_BYTES:
        raise CstoolError(
            f"{path} is over {MAX_JSON_BYTES >> 20} MiB of JSON.", "Export it as CSV."
        )
    text = path.read_bytes()
    if text.count(b"{") + text.count(b"[") > _MAX_CONTAINERS or text.count(b",") > _MAX_VALUES:
        raise CstoolError(
            f"{path} has more than {_MAX_CONTAINERS:,} rows or {_MAX_VALUES:,} values of JSON.",
            "Export it as CSV.",
        )
    return json.loads(text)


def load_cbor(path: Path) -> Any:
    import cbor2

    if path.stat().st_size > MAX_CBOR_BYTES:
        raise CstoolError(
            f"{path} is over {MAX_CBOR_BYTES >> 20} MiB of CBOR.", "Export it as JSON or CSV."
        )
    try:
        return cbor2.load(io.BytesIO(path.read_bytes()))
    except cbor2.CBORError as error:
        raise ValueError(error) from error


@contextmanager
def parsing_json(path: Path) -> Iterator[None]:
    """Turn what Python raises for a document of the wrong shape into a `CstoolError`."""
    try:
        yield
    except _SHAPE_ERRORS as error:
        cbor = path.suffix.lower() == ".cbor"
        kind = "CBOR of Edge Impulse" if cbor else "JSON of Edge Impulse or Sensor Logger"
        raise CstoolError(
            f"{path} is not the {kind}, or is cut short "
            f"({type(error).__name__}: {' '.join(str(error).split())[:80]}).",
            "Export it again, or save it as CSV.",
        ) from error
