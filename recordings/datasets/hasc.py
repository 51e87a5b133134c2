"""HASC's basic activities: many phones in many places, a file for each sensor and take."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from cstool.recording import Recording, Track
from cstool.recordings.datasets.parsing import MatchedFiles, convert_times, read_matrix
from cstool.recordings.io.text import read_file_blocks
from cstool.recordings.names import clean_name
from cstool.signals import STANDARD_GRAVITY, axes

CREDIT = "HASC corpus: Kawaguchi et al., Augmented Human 2011. Its consortium gives it on request."
PATTERN = re.compile(r"/([1-6])_[A-Za-z]+/(person[0-9]+)/([^/]+)-acc\.csv$")
LABELS = ("stay", "walking", "jogging", "skipping", "upstairs", "downstairs")


def read(files: MatchedFiles) -> Iterator[Recording]:
    """Yield a recording for each take.

    Acceleration is in g. Apple devices, and no others, are taken to have Core Motion's signs.
    """
    for path, match in files:
        meta, tracks = _read_metadata(path.with_name(f"{match[3]}.meta")), dict[str, Track]()
        device = meta.get("terminaltype", "")
        sign = -1 if re.search("apple|ip(hone|od|ad)", device.lower()) else 1
        for sensor, factor in (("acc", sign * STANDARD_GRAVITY), ("gyro", 1)):
            if (own := path.with_name(f"{match[3]}-{sensor}.csv")).is_file() and own.stat().st_size:
                table = read_matrix(own, 4)
                clock = convert_times(table[:, 0], 10**9, own)
                tracks |= Recording.from_columns(
                    "", axes(sensor), clock, factor * table[:, 1:]
                ).tracks
        if tracks:
            one = Recording(source=str(path), tracks=tracks, label=LABELS[int(match[1]) - 1])
            position = meta.get("terminalposition", "").lower()
            yield replace(
                one, user=match[2], session=match[3], device=device.lower(), position=position
            )


def _read_metadata(path: Path) -> dict[str, str]:
    lines = [line for block in read_file_blocks(path) for line in block] if path.is_file() else []
    pairs = (line.encode("ascii", "ignore").decode().partition(":") for line in lines)
    return {
        key.strip().lower(): clean_name(" ".join(value.split())[:100], str(path))
        for key, _, value in pairs
    }
