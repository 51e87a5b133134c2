"""CIIL's electrode-shift set: five held gestures, before and after a Myo armband was moved."""

import re
from collections.abc import Iterator
from dataclasses import replace

from cstool.recording import Recording, regular_recording
from cstool.recordings.datasets.myo import CHANNELS, RATE_HZ
from cstool.recordings.datasets.parsing import MatchedFiles, read_matrix

CREDIT = "CIIL electrode-shift data set: doi:10.1186/s12984-024-01355-4. No licence stated."
LABELS = ("hand_close", "hand_open", "neutral", "wrist_flexion", "wrist_extension")
"""The Myo data set's names for the same gestures, so that one model serves both."""
PATTERN = re.compile(r"/(subject[0-9]+)/(training|trial_[0-9]+)/R_[0-9]+_C_([0-4])\.csv$")


def read(files: MatchedFiles) -> Iterator[Recording]:
    """Yield a recording for each file, which holds one repetition of a gesture.

    The session `training` is from before the band was moved, and the trials are from after.
    """
    for path, match in files:
        person, session, gesture = match.groups()
        one = regular_recording(str(path), CHANNELS, RATE_HZ, read_matrix(path, len(CHANNELS)))
        label = LABELS[int(gesture)]
        yield replace(one, user=person, label=label, position="forearm", session=session)
