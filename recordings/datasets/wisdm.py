"""WISDM 2019: a phone in a pocket and a watch on the dominant wrist, in a file for each sensor.

The nominal rate is 20 Hz, but some people and activities were recorded at 25 to 100 Hz, so the
timestamps are used. Each device has its own clock, so phone and watch cannot be joined.
"""

import re
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np

from cstool.errors import CstoolError
from cstool.recording import Recording, Track
from cstool.recordings.datasets.parsing import MatchedFiles, make_track
from cstool.recordings.io.text import read_file_blocks
from cstool.recordings.tables.clocks import convert_to_ns
from cstool.recordings.tables.table import TextTable, is_first_row

CREDIT = "WISDM: Weiss 2019, UCI data set 507. CC BY 4.0."
PATTERN = re.compile(r"/(phone|watch)/accel/data_([0-9]+)_accel_\1\.txt$")
POSITIONS = {"phone": "pocket", "watch": "wrist"}
LABELS = {
    "A": "walking",
    "B": "jogging",
    "C": "stairs",
    "D": "sitting",
    "E": "standing",
    "F": "typing",
    "G": "teeth",
    "H": "soup",
    "I": "chips",
    "J": "pasta",
    "K": "drinking",
    "L": "sandwich",
    "M": "kicking",
    "O": "catch",
    "P": "dribbling",
    "Q": "writing",
    "R": "clapping",
    "S": "folding",
}
"""The names in the authors' `activity_key.txt`."""

_COLUMNS = ("user", "activity", "time", "x", "y", "z")


def read(files: MatchedFiles) -> Iterator[Recording]:
    """Yield a recording for each person, device and activity that has both sensors."""
    for path, match in files:
        device, person = match.groups()
        gyro_path = path.resolve().parents[1] / "gyro" / f"data_{person}_gyro_{device}.txt"
        acc, gyro = _read_tracks(path, "acc"), _read_tracks(gyro_path, "gyro")
        for code, label in LABELS.items():
            if code in acc and code in gyro:
                yield Recording(
                    source=f"{path} ({label})",
                    tracks={"acc": acc[code], "gyro": gyro[code]},
                    user=person,
                    label=label,
                    device=device,
                    position=POSITIONS[device],
                )


def _read_tracks(path: Path, sensor: str) -> dict[str, Track]:
    """Return one sensor's track for each activity code."""
    with closing(read_file_blocks(path)) as text:
        table = TextTable(
            ([line.rstrip("; ") for line in lines] for lines in text),
            str(path),
            lambda cells: is_first_row(cells, len(_COLUMNS)),
            f"as published, each line is {','.join(_COLUMNS)};",
            _COLUMNS,
        )
        blocks = list(table.read_blocks(numbers=[2, 3, 4, 5], texts=[1]))
    if not blocks:
        raise CstoolError(f"{path} has no samples.", "Download it again.")
    codes = np.char.strip(np.concatenate([block.texts[0] for block in blocks]))
    timestamps_ns = np.concatenate(
        [convert_to_ns(block.numbers[:, 0], 1, block.lines, str(path)) for block in blocks]
    )
    track = make_track(sensor, timestamps_ns, np.concatenate([b.numbers[:, 1:] for b in blocks]))
    return {code: track.rows(codes == code) for code in np.unique(codes).tolist()}
