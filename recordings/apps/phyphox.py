"""Corrects phyphox's export, whose clock stops in a pause. Its signs are always Android's."""

from dataclasses import replace

import numpy as np

from cstool.errors import CstoolError
from cstool.recording import Track
from cstool.recordings.tables.opening import FileGroup
from cstool.recordings.tables.table import TableSource, TextTable, normalise_column_name
from cstool.tracks import map_track

SHEETS = {"Metadata Device": "meta/device.csv", "Metadata Time": "meta/time.csv"}
"""The files that these sheets of an Excel export stand for."""

_COLUMNS = ("event", "experiment_time", "system_time")
_MIN_PAUSE_S = 1.0  # However short it was, no window may span it.


def has_converted_signs(table: TableSource, group: FileGroup) -> bool:
    """Recognise the app's export, in which iOS's signs are converted already."""
    is_own = table.headers[0].strip('\ufeff" ').lower() == "time (s)"
    return is_own and group.has_content(group.files[0].parent / "meta" / "device.csv")


def insert_pauses(tracks: dict[str, Track], group: FileGroup) -> dict[str, Track]:
    """Turn each pause in `meta/time.csv` into a gap of the same length."""
    if not group.has_content(path := group.files[0].parent / "meta" / "time.csv"):
        return tracks
    table = TextTable(
        group.read_lines(path),
        str(path),
        lambda cells: set(_COLUMNS) <= set(map(normalise_column_name, cells)),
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

    def shift(block: Track) -> Track:
        pauses_before = np.searchsorted(edges_ns, block.timestamps_ns, "right")
        return replace(block, timestamps_ns=block.timestamps_ns + shifts_ns[pauses_before])

    return {sensor: map_track(shift, track) for sensor, track in tracks.items()}
