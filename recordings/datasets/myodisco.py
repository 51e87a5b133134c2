"""MyoDisCo: discrete gestures in takes of 2 s, recorded by a Myo armband on two days."""

import re
from collections.abc import Iterator
from dataclasses import replace

from cstool.events import BACKGROUND
from cstool.recording import Recording, regular_recording
from cstool.recordings.datasets.myo import CHANNELS, RATE_HZ
from cstool.recordings.datasets.parsing import MatchedFiles, read_matrix

CREDIT = "MyoDisCo: Eddy, Campbell, Bateman and Scheme. No licence stated."
PATTERN = re.compile(r"/(S[0-9]+)/(day[0-9])/R_[0-9]+_C_([0-9])_EMG\.csv$")
LABELS = (
    "double_tap",
    "extension",
    "finger_gun",
    "flexion",
    "close",
    "open",
    "point",
    "snap",
    "thumbs_up",
    BACKGROUND,
)


def read(files: MatchedFiles) -> Iterator[Recording]:
    """Yield a recording for each take, with the day as its session and rest as `background`."""
    for path, match in files:
        one = regular_recording(str(path), CHANNELS, RATE_HZ, read_matrix(path, len(CHANNELS)))
        label = LABELS[int(match[3])]
        yield replace(one, user=match[1], label=label, position="forearm", session=match[2])
