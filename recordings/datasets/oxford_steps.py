"""The Oxford step counter's walks: a phone's accelerometer in seven carrying positions."""

import re
from collections.abc import Iterator

import numpy as np

from cstool.recording import Recording
from cstool.recordings.datasets.parsing import MatchedFiles, convert_times, make_track, read_matrix

CREDIT = "Oxford step counter: Salvi et al. 2018. CC BY 4.0."
POSITIONS = {
    "inhand": "hand",
    "swingingarm": "swinging_hand",
    "armband": "arm",
    "frontpocket": "pocket",
    "backpocket": "back_pocket",
    "neckpouch": "neck_pouch",
    "purse": "bag",
}
PATTERN = re.compile(
    rf"/([a-z]+)_(?!Patient_)([a-z0-9]+)_([a-z]+)_({'|'.join(POSITIONS)})_([0-9]+)"
    r"/accelerometer\.csv$",
    re.IGNORECASE,
)


def read(files: MatchedFiles) -> Iterator[Recording]:
    """Yield each walk, with the number of steps that its two foot switches felt."""
    for path, match in files:
        phone, person, floor, position, number = match.groups()
        rows = read_matrix(path, 5, [0, 2, 3, 4])
        switches = read_matrix(path.with_name("stepcounter.csv"), 3, [1, 2])
        yield Recording(
            source=str(path),
            tracks={"acc": make_track("acc", convert_times(rows[:, 0], 1, path), rows[:, 1:])},
            user=person,
            label="walking",
            device=phone.lower(),
            position=POSITIONS[position.lower()],
            session=f"{floor.lower()}_{number}",
            count=int((np.diff(switches, axis=0) > 0).sum()),
        )
