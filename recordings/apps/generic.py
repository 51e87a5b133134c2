"""Reads any tables by their headers, with the corrections that phyphox and Myo exports need."""

from dataclasses import replace
from pathlib import Path

from cstool.errors import CstoolError, join_names
from cstool.recording import Recording, Track
from cstool.recordings.apps import myo_capture, phyphox
from cstool.recordings.options import ReadOptions
from cstool.recordings.tables import sensor_inference
from cstool.recordings.tables.columns import is_signal
from cstool.recordings.tables.opening import FileGroup
from cstool.recordings.tables.samples import (
    SampleRows,
    build_recording,
    read_all_rows,
    require_columns,
)
from cstool.recordings.tables.table import TableSource


def read_group(group: FileGroup) -> list[Recording]:
    """Read a recording from its one table, or from a table for each sensor."""
    files, source = group.files, group.source
    tracks: dict[str, Track] = {}
    for path, table in group.open_tables():
        own, rows = _read_tracks(table, path, group.options)
        if twice := set(own) & set(tracks):
            raise CstoolError(
                f"{join_names(f.name for f in files)} in {path.parent} go together by their names, "
                f"but two hold {join_names(twice)}.",
                "Give each recording a folder of its own.",
            )
        tracks |= own
    if not tracks:
        raise CstoolError(f"{source} is empty.", "Save or copy it again.")
    ends = [
        (t.timestamps_ns.min(), t.timestamps_ns.max()) for t in tracks.values() if len(t.values)
    ]
    if len(files) > 1 and ends and max(first for first, _ in ends) > min(last for _, last in ends):
        raise CstoolError(
            f"The sensors in {source} were never recorded at the same time, by their clocks.",
            "Give each recording a folder of its own, and its files one clock.",
        )
    return [build_recording(source, phyphox.insert_pauses(tracks, files[0].parent), rows.read_as)]


def _read_tracks(
    table: TableSource, path: Path, options: ReadOptions
) -> tuple[dict[str, Track], SampleRows]:
    columns, infer_from_values = sensor_inference.assign_sensor(
        require_columns(table, options), path, options
    )
    if phyphox.is_header(table.headers) and (path.parent / "meta" / "device.csv").is_file():
        options = replace(options, platform=None)  # It has converted iOS's signs already.
    rows = read_all_rows(table, options, columns)
    tracks = rows.to_tracks()
    if infer_from_values:
        tracks = sensor_inference.classify_acceleration(tracks["acc"], str(path))
    if myo_capture.is_header(table.headers):
        tracks["emg"], rows = (
            myo_capture.regularise_timestamps(tracks["emg"]),
            replace(rows, read_as="Myo Data Capture"),
        )
    # In a canonical file, whatever is odd is left to the checks and to the resampler.
    if any(column.rank != -1 for column in columns.values() if is_signal(column.role)):
        sensor_inference.check_plausible_range(tracks, str(path))
    return tracks, rows
