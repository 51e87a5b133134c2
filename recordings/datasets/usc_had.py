"""USC-HAD: one unit on the front right hip at 100 Hz, in g and degrees per second."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cstool.errors import CstoolError
from cstool.recording import Recording, regular_recording
from cstool.recordings.datasets.parsing import SIX_AXES, MatchedFiles, read_matlab_arrays
from cstool.signals import STANDARD_GRAVITY

CREDIT = "USC-HAD: Zhang and Sawchuk, UbiComp 2012. See its authors' page for the terms."
PATTERN = re.compile(r"/Subject([0-9]+)/a([1-9]|1[0-2])t([0-9]+)\.mat$")
RATE_HZ = 100
LABELS = (
    "walking",
    "walking_left",
    "walking_right",
    "upstairs",
    "downstairs",
    "running",
    "jumping",
    "sitting",
    "standing",
    "sleeping",
    "elevator_up",
    "elevator_down",
)


def read(files: MatchedFiles) -> Iterator[Recording]:
    """Yield a recording for each person, activity and trial."""
    for path, match in files:
        (values,) = read_matlab_arrays(path, ["sensor_readings"])
        if values.shape[1:] != (len(SIX_AXES),):
            raise CstoolError(f"{path} does not have six channels.", "Download it again.")
        with np.errstate(over="ignore"):
            values = values * np.repeat([STANDARD_GRAVITY, np.pi / 180], 3)
        one = regular_recording(str(path), SIX_AXES, RATE_HZ, values)
        label = LABELS[int(match[2]) - 1]
        yield replace(one, user=match[1], label=label, session=match[3], position="hip")
