"""MotionSense: an iPhone in a front trouser pocket, in Core Motion's units and signs."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from cstool.recording import Recording, regular_recording
from cstool.recordings.datasets.parsing import MatchedFiles, open_published
from cstool.recordings.tables.opening import FileGroup
from cstool.recordings.tables.table import TableSource, TextTable, normalise_column_name
from cstool.signals import STANDARD_GRAVITY, axes

CREDIT = "MotionSense: Malekzadeh, Clegg, Cavallaro and Haddadi, IoTDI 2019. MIT licence."
RATE_HZ = 50
LABELS = {
    "dws": "downstairs",
    "jog": "jogging",
    "sit": "sitting",
    "std": "standing",
    "ups": "upstairs",
    "wlk": "walking",
}
PATTERN = re.compile(rf"/({'|'.join(LABELS)})_([0-9]+)/sub_([0-9]+)\.csv$")

_COLUMNS = (*axes("useracceleration"), *axes("gravity"), *axes("rotationrate"))


def is_header(names: Sequence[str]) -> bool:
    """Recognise the exact header. Other Core Motion logs add a time column, and have any rate."""
    return set(map(normalise_column_name, names)) - {"", "unnamed:_0"} == {
        *_COLUMNS,
        *("attitude_roll", "attitude_pitch", "attitude_yaw"),
    }


def matches(group: FileGroup) -> bool:
    """Tell whether a file that is read on its own is one of this data set."""
    return group.find_table(_is_own_table) is not None


def read_group(group: FileGroup) -> list[Recording]:
    table = group.find_table(_is_own_table)
    assert isinstance(table, TextTable)
    return [read_table(table)]


def _is_own_table(table: TableSource) -> bool:
    return isinstance(table, TextTable) and is_header(table.names)


def read_table(table: TextTable) -> Recording:
    """Convert one file's samples to canonical units and signs."""
    motion, gravity, gyro = np.hsplit(table.read_numbers(_COLUMNS), 3)
    values = np.hstack([-STANDARD_GRAVITY * (motion + gravity), -STANDARD_GRAVITY * motion, gyro])
    channels = (*axes("acc"), *axes("linear_acc"), *axes("gyro"))
    return regular_recording(table.source, channels, RATE_HZ, values)


def read(files: MatchedFiles) -> Iterator[Recording]:
    """Yield a recording for each activity, trial and person."""
    for path, match in files:
        activity, trial, person = match.groups()
        with open_published(path, is_header, "as in A_DeviceMotion_data") as table:
            recording = read_table(table)
        yield replace(
            recording, user=person, label=LABELS[activity], position="pocket", session=trial
        )
