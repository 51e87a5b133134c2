"""Corrects phyphox's export, whose clock stops in a pause. Its signs are always Android's."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from cstool.errors import CstoolError
from cstool.recording import Track
from cstool.recordings.io.text import read_file_blocks
from cstool.recordings.tables.table import TextTable, normalise_column_name

_COLUMNS = ("event", "experiment_time", "system_time")
_MIN_PAUSE_S = 1.0  # However short it was, no window may span it.


def is_header(headers: Sequence[str]) -> bool:
    """Recognise the app's header by its time column."""
    return headers[0].strip('\ufeff" ').lower() == "time (s)"


def insert_pauses(tracks: dict[str, Track], folder: Path) -> dict[str, Track]:
    """Turn each pause in `meta/time.csv` into a gap of the same length."""
    path = folder / "meta" / "time.csv"
    if not path.is_file():
        return tracks
    with closing(read_file_blocks(path)) as blocks:
        table = TextTable(
            blocks,
            str(path),
            lambda c: set(_COLUMNS) <= set(map(normalise_column_name, c)),
            "event",
        )
        event, *times = map(table.find_column, _COLUMNS)
        starts = [
            [table.parse_number(cells[index], line, table.names[index]) for index in times]
            for line, cells in table.read_rows(needed=len(_COLUMNS))
            if cells[event].strip().upper() == "START"
        ]
    if len(starts) < 2:
        return tracks
    own_s, system_s = np.array(starts).T
    pauses_s = np.maximum(np.diff(system_s - own_s), _MIN_PAUSE_S)
    if not (np.diff(own_s) >= 0).all() or not pauses_s.sum() + np.abs(own_s).max() < 1e8:
        raise CstoolError(f"{path} has impossible times.", "Export the experiment again.")
    shifts_ns = np.round(np.cumsum([0, *pauses_s]) * 1e9).astype(np.int64)
    edges_ns = np.round(own_s[1:] * 1e9).astype(np.int64)
    return {
        sensor: replace(
            track,
            timestamps_ns=track.timestamps_ns
            + shifts_ns[np.searchsorted(edges_ns, track.timestamps_ns, "right")],
        )
        for sensor, track in tracks.items()
    }
