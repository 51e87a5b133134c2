"""NinaPro DB4 (twelve electrodes at 2 kHz) and DB5 (two Myo armbands at 200 Hz)."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cstool.errors import CstoolError
from cstool.recording import Recording, regular_timestamps
from cstool.recordings.datasets.parsing import MatchedFiles, read_matlab_arrays, split_by_label

CREDIT = (
    "NinaPro DB4 and DB5: Pizzolato et al., PLOS ONE 2017. See its authors' page for the terms."
)
PATTERN = re.compile(r"/S([0-9]+)_E([1-3])_A1\.mat$")

_BY_ELECTRODES = {12: ("db4", 2000), 16: ("db5", 200)}


def read(files: MatchedFiles) -> Iterator[Recording]:
    """Yield a recording for each run of one label, as the authors aligned it with the movement.

    Each exercise numbers its gestures from 1, so a label names the exercise too.
    """
    for path, match in files:
        emg, stimulus = read_matlab_arrays(path, ["emg", "restimulus"])
        if emg.ndim != 2 or emg.shape[1] not in _BY_ELECTRODES or not np.isfinite(stimulus).all():
            raise CstoolError(
                f"{path} has {emg.shape[-1]} electrodes, or damaged labels.",
                "Use DB4, which has 12, or DB5, which has 16.",
            )
        (name, rate_hz), codes = _BY_ELECTRODES[emg.shape[1]], stimulus.ravel()[: len(emg)]
        labels = {
            code: f"e{match[2]}_{code:.0f}" if code else "rest"
            for code in np.unique(codes).tolist()
        }
        channels = [f"emg_{number + 1}" for number in range(emg.shape[1])]
        clock = regular_timestamps(len(emg), rate_hz)
        for part in split_by_label(path, channels, clock, emg, codes, labels):
            yield replace(
                part, user=f"{name}-{match[1]}", session=f"e{match[2]}", position="forearm"
            )
