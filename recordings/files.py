"""Reads one recording, whichever kind of file it is."""

import os
from contextlib import closing
from pathlib import Path

from cstool.errors import CstoolError, listed
from cstool.recording import Recording
from cstool.recordings import canonical
from cstool.recordings.datasets import dsads, motionsense, myo
from cstool.recordings.table import Table
from cstool.recordings.text import file_blocks
from cstool.recordings.together import as_one

SUFFIXES = {".csv", ".tsv", ".txt", ".dat"}


def read_recording(
    path: str | os.PathLike[str], *, rate_hz: float | None = None, position: str | None = None
) -> Recording:
    """Read a canonical CSV, or one file of a public data set.

    `rate_hz` stands in for a missing time column. `position` picks one device from a file that
    holds several.
    """
    recordings = read_devices(Path(path), rate_hz)
    if len(recordings) == 1:
        return recordings[0]
    if position == "all":
        return as_one(recordings)
    for recording in recordings:
        if recording.position == position:
            return recording
    raise CstoolError(
        f"{path} holds several devices: {listed(r.position for r in recordings)}.",
        "Choose one or all with --position, or in a manifest's position column.",
    )


def read_devices(path: Path, rate_hz: float | None = None) -> list[Recording]:
    """One recording for each device in the file."""
    if path.is_dir():
        raise CstoolError(f"{path} is a folder, not a recording.", "Give one file.")
    if myo.FILE_NAME.fullmatch(path.name):
        return [myo.read_file(path)]
    if dsads.is_segment(path):
        return dsads.read_segments([path], str(path))
    with closing(file_blocks(path)) as blocks:
        table = Table(
            blocks,
            str(path),
            lambda names: canonical.is_header(names) or motionsense.is_header(names),
            canonical.HEADER_HINT,
        )
        if motionsense.is_header(table.names):
            return [motionsense.read_table(table)]
        return [canonical.read_table(table, rate_hz)]
