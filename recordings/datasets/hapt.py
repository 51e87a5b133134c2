"""UCI HAPT: a phone on the waist at 50 Hz, with the transitions between postures."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cstool.recording import Recording, regular_timestamps
from cstool.recordings.datasets.parsing import SIX_AXES, MatchedFiles, read_matrix, split_by_label
from cstool.signals import STANDARD_GRAVITY

CREDIT = "UCI HAPT: Reyes-Ortiz et al., Neurocomputing 2016. CC BY 4.0."
PATTERN = re.compile(r"/acc_exp([0-9]{2})_user([0-9]{2})\.txt$")
RATE_HZ = 50
LABELS = (
    "walking",
    "upstairs",
    "downstairs",
    "sitting",
    "standing",
    "lying",
    "stand_to_sit",
    "sit_to_stand",
    "sit_to_lie",
    "lie_to_sit",
    "stand_to_lie",
    "lie_to_stand",
)


def read(files: MatchedFiles) -> Iterator[Recording]:
    """Yield a recording for each labelled range of rows.

    `labels.txt` has the experiment, user, activity, and first and last row, counted from 1.
    """
    ranges, labels = read_matrix(files[0][0].with_name("labels.txt"), 5), dict(enumerate(LABELS, 1))
    for path, match in files:
        acc, gyro = read_matrix(path, 3), read_matrix(path.with_name(f"gyro{path.name[3:]}"), 3)
        rows = np.arange(1, min(len(acc), len(gyro)) + 1)
        values = np.hstack([STANDARD_GRAVITY * acc[rows - 1], gyro[rows - 1]])
        codes = np.zeros(len(rows))
        for *_, activity, first, last in ranges[ranges[:, 0] == int(match[1])]:
            codes[(first <= rows) & (rows <= last)] = activity
        clock = regular_timestamps(len(rows), RATE_HZ)
        for part in split_by_label(path, SIX_AXES, clock, values, codes, labels):
            yield replace(part, user=str(int(match[2])), session=match[1], position="waist")
