"""Indoor Location Competition 2.0: surveyors who walk through buildings, holding a phone in front.

A file is one trace, in which the rows of all sensors alternate. It does not name its surveyor.
"""

import re
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from cstool.errors import CstoolError
from cstool.recording import Recording, Track
from cstool.recordings.datasets.parsing import MatchedFiles, convert_times, make_track
from cstool.recordings.io.text import read_file_blocks
from cstool.recordings.tables.table import TextTable

CREDIT = "Indoor Location Competition 2.0: Microsoft and XYZ10, 2020. MIT."
PATTERN = re.compile(r"/([^/]+)/([^/]+)/path_data_files/[0-9a-f]{24}\.txt$")

_ROW_TYPES = {"acc": "TYPE_ACCELEROMETER", "gyro": "TYPE_GYROSCOPE"}
_COLUMNS = ("time", "type", "x", "y", "z", "accuracy")


def read(files: MatchedFiles) -> Iterator[Recording]:
    """Yield each trace as `walking`, with its floor in place of a user. Pauses are not marked."""
    for path, match in files:
        with closing(read_file_blocks(path)) as text:
            blocks = list(text)
        yield Recording(
            source=str(path),
            tracks={sensor: _parse_track(blocks, path, sensor) for sensor in _ROW_TYPES},
            user=f"{match[1]}_{match[2]}",
            label="walking",
            device="phone",
            position="hand",
        )


def _parse_track(blocks: list[list[str]], path: Path, sensor: str) -> Track:
    mark = f"\t{_ROW_TYPES[sensor]}\t"
    # Other rows are blanked, and not dropped, so that errors have the right line numbers.
    own = [[line if mark in line else "" for line in lines] for lines in blocks]
    if not any(map(any, own)):
        raise CstoolError(f"{path} has no {mark.strip()} between tabs.", "Download it again.")
    expected = f"as published, such a row has {len(_COLUMNS)} cells"
    table = TextTable(iter(own), str(path), lambda c: len(c) == len(_COLUMNS), expected, _COLUMNS)
    rows = table.read_numbers(["time", *"xyz"])
    return make_track(sensor, convert_times(rows[:, 0], 10**6, path), rows[:, 1:])
