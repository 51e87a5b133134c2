"""Formats values as C literals."""

from collections.abc import Iterable

import numpy as np

_INDENT = "    "
_LINE_WIDTH = 100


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


def format_rows(literals: Iterable[str], separator: str = ", ") -> str:
    """Join literals into the indented, wrapped lines of an array initialiser."""
    lines = [_INDENT]
    for literal in literals:
        if lines[-1] != _INDENT and len(lines[-1]) + len(literal) >= _LINE_WIDTH:
            lines.append(_INDENT)
        lines[-1] += literal + separator
    return "\n".join(line.rstrip() for line in lines)


def format_constant(name: str, value: float | tuple[float, ...]) -> str:
    """Seconds are doubles, so that they round to the same number of windows as in Python."""
    if isinstance(value, tuple):
        return ", ".join(format_constant(name, one) for one in value)
    if isinstance(value, int):
        return str(value)
    return format_double(value) if name.endswith("_S") else format_float(value)
