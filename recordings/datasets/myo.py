"""The Myo armband data set: a ring of eight electrodes on the forearm, seven held gestures."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from cstool.errors import CstoolError, reading
from cstool.recording import Recording, regular_recording

CREDIT = "Myo armband data set: Côté-Allard et al., IEEE TNSRE 2019. GPL-3.0 repository."
RATE_HZ = 200
LABELS = (
    "neutral",
    "radial_deviation",
    "wrist_flexion",
    "ulnar_deviation",
    "wrist_extension",
    "hand_close",
    "hand_open",
)
FILE_NAME = re.compile(r"classe_([0-9]+)\.dat")
PATTERN = re.compile(rf"/(PreTraining|Evaluation)Dataset/([^/]+)/([^/]+)/{FILE_NAME.pattern}$")
CHANNELS = tuple(f"emg_{number}" for number in range(1, 9))


def is_file(path: Path) -> bool:
    return bool(FILE_NAME.fullmatch(path.name))


def read_file(path: Path) -> Recording:
    """Read one file of eight interleaved int16 channels."""
    with reading(path):
        content = path.read_bytes()
    if not content or len(content) % (2 * len(CHANNELS)):
        raise CstoolError(
            f"{path} is empty or cut short: {len(content)} bytes are not whole samples of 16.",
            "Download it again.",
        )
    values = np.frombuffer(content, "<i2").reshape(-1, len(CHANNELS)).astype(np.float32)
    return regular_recording(str(path), CHANNELS, RATE_HZ, values)


def read(files: list[tuple[Path, re.Match[str]]]) -> Iterator[Recording]:
    """Yield a recording for each file, which holds one repetition of a gesture."""
    for path, match in files:
        group, person, session, number = match.groups()
        yield replace(
            read_file(path),
            user=f"{group.lower()}-{person}",  # The same name in both groups is two people.
            label=LABELS[int(number) % len(LABELS)],
            position="forearm",
            session=session,
        )
