"""Cuts recordings into ranges of time, and labels them from a `.labels.csv` file."""

import math
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from cstool.errors import CstoolError
from cstool.recording import Recording
from cstool.recordings.io.discovery import RANGES_SUFFIX
from cstool.recordings.io.text import read_file_blocks
from cstool.recordings.names import parse_label
from cstool.recordings.tables.listing import Listing


def slice_recording(whole: Recording, start_s: float, end_s: float, where: str) -> Recording:
    """Keep the samples from `start_s` up to `end_s` after the first. NaN means no limit."""
    own = dict(whole.tracks)
    stamps = [t.timestamps_ns for t in own.values() if len(t.timestamps_ns)]
    if not stamps or (math.isnan(start_s) and math.isnan(end_s)):
        return whole
    first_ns = min(int(timestamps_ns[0]) for timestamps_ns in stamps)
    tracks = {}
    for sensor, track in own.items():
        elapsed_s = (track.timestamps_ns - first_ns) / 1e9
        tracks[sensor] = track.rows(~((elapsed_s < start_s) | (elapsed_s >= end_s)))
    if not any(len(track.values) for track in tracks.values()):
        raise CstoolError(
            f"{where}: {whole.source} lasts {whole.duration_s:g} s and has no sample there.",
            "Give start_s and end_s in seconds from the file's first sample.",
        )
    return replace(whole, source=f"{whole.source} ({where})", tracks=tracks, whole=whole)


def find_ranges_file(path: Path) -> Path | None:
    """Return `day.labels.csv` for `day.csv`, `day.zip` or the folder `day`, if it exists."""
    listing = path.parent / ((path.name if path.is_dir() else path.stem) + RANGES_SUFFIX)
    return listing if listing.is_file() else None


def split_by_ranges(whole: Recording, path: Path) -> Iterator[Recording]:
    """Yield a labelled recording for each range in the file, leaving out what lies between."""
    with closing(read_file_blocks(path)) as blocks:
        for row in Listing(blocks, str(path), ("start_s", "end_s", "label")):
            part = slice_recording(
                whole, row.parse_number("start_s"), row.parse_number("end_s"), row.where
            )
            yield replace(part, label=parse_label(row.parse_name("label")))
