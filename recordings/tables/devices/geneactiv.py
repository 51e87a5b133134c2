"""Describes GENEActiv's raw CSV: 100 lines of notes, and then rows without a header."""

import re
from collections.abc import Sequence

from cstool.errors import CstoolError
from cstool.recordings.tables.devices.table import DeviceFormat, find_line, find_rate, split_line

FIRST_LINE = re.compile(r'Device Type"?[,;\t]')

_NAMES = ("time", "x", "y", "z", "light", "button", "temperature")
_EPOCH_COLUMNS = 12


def describe(lines: Sequence[str], source: str) -> DeviceFormat | None:
    """Describe a raw export, and refuse one of epochs."""
    lines = [line.replace("\0", "") for line in lines]  # Its software pads the notes with them.
    first = find_line(r"[0-9]{2,4}[-/][0-9]{2}[-/][0-9]{2,4} [0-9]{2}:", lines)
    if first is None or find_line("Measurement Frequency", lines) is None:
        return None
    cells, delimiter = split_line(lines[first])
    if (width := sum(map(bool, cells))) == _EPOCH_COLUMNS:
        raise CstoolError(
            f"{source} holds GENEActiv's means for each epoch, not its samples.",
            "Convert the .bin file to raw CSV with the GENEActiv software.",
        )
    if not 4 <= width <= len(_NAMES):
        return None
    return DeviceFormat(
        name="GENEActiv",
        first_row=first,
        delimiter=delimiter,
        names=_NAMES[:width],
        meanings={index: f"acc_{axis} (g)" for index, axis in enumerate("xyz", 1)},
        rate_hz=find_rate(r"Measurement Frequency\W+", lines[:first]),
    )
