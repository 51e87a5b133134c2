"""Formats values as C literals."""

import textwrap
from collections.abc import Iterable

import numpy as np


def format_float(value: float) -> str:
    if not np.isfinite(value):
        raise ValueError("it has a weight that is not finite")
    return f"{np.float32(value)!s}f"


def format_double(value: float) -> str:
    return repr(float(value))


def format_string(text: str) -> str:
    """Quote text, with octal escapes for all but a few safe characters.

    An octal escape ends after three digits, and leaves no quote, comment or trigraph to misread.
    """
    plain = (byte < 128 and (chr(byte).isalnum() or chr(byte) in " _-.") for byte in text.encode())
    pairs = zip(text.encode(), plain, strict=True)
    return '"' + "".join(chr(byte) if kept else f"\\{byte:03o}" for byte, kept in pairs) + '"'


def format_rows(literals: Iterable[str]) -> str:
    """Join literals into the indented, wrapped lines of an array initialiser."""
    indent = "    "
    text = ", ".join(literals)
    return textwrap.fill(
        text, 100, initial_indent=indent, subsequent_indent=indent, break_on_hyphens=False
    )
