"""Reads one recording from its table, or from a table for each sensor."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from cstool.errors import CstoolError, join_names, reading
from cstool.recording import Recording, Track
from cstool.recordings.apps import myo_capture, phyphox, sensor_logger
from cstool.recordings.dataset import clean_name, label_named
from cstool.recordings.datasets import motionsense
from cstool.recordings.io.text import LegacyText, file_blocks
from cstool.recordings.options import ReadOptions
from cstool.recordings.tables import sensor_inference
from cstool.recordings.tables.columns import columns_of, is_signal
from cstool.recordings.tables.parquet import ParquetSheet
from cstool.recordings.tables.runs import rows_by_field
from cstool.recordings.tables.samples import Rows, all_rows, checked_columns, finished, table_of
from cstool.recordings.tables.table import Sheet, Table

_MAX_PARTS = 100_000


def head_of(path: Path) -> bytes:
    """A pipe can be read only once, so nothing is taken from it."""
    if not path.is_file():
        return b""
    with reading(path), path.open("rb") as file:
        return file.read(4096)


@contextmanager
def opened(path: Path, options: ReadOptions) -> Iterator[Sheet]:
    if head_of(path).startswith(b"PAR1"):
        yield ParquetSheet(path)
    else:
        with closing(file_blocks(path)) as blocks:
            yield table_of(blocks, str(path), options)


def read_sheets(files: Sequence[Path], source: str, options: ReadOptions) -> Recording:
    tracks: dict[str, Track] = {}
    for path in files:
        if len(files) > 1 and not path.stat().st_size:  # A sensor that the phone lacks.
            continue
        with opened(path, options) as sheet:
            if sensor_logger.is_header(sheet.headers) and not options.columns:
                return sensor_logger.read_files(
                    [f for f in files if f.stat().st_size], source, options
                )
            if isinstance(sheet, Table) and motionsense.is_header(sheet.names):
                return motionsense.read_table(sheet)
            own, rows = _tracks_of(sheet, path, options)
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
    return finished(source, phyphox.with_pauses(tracks, files[0].parent), rows.read_as)


def known_columns(path: Path, options: ReadOptions) -> set[str]:
    """What a table's columns hold. Nothing for anything else."""
    if path.is_file():
        with suppress(CstoolError), opened(path, options) as sheet:
            return set(columns_of(sheet.headers, options, sheet.source))
    return set()


def read_described(path: Path, options: ReadOptions) -> list[Recording]:
    """A table's parts, by its columns for label, user and so on. Nothing without a label column."""
    with opened(path, options) as sheet:
        columns = checked_columns(sheet, options)
        if "label" not in columns:
            return []
        rows = all_rows(
            sheet, options, sensor_inference.named_columns(columns, path, options)[0], fields=True
        )
    decoded, fields, parts = LegacyText(str(path)), {}, []
    for field, cells in rows.fields.items():
        spellings, places = np.unique(cells, return_inverse=True)
        cleaned = [clean_name(decoded(cell), str(path)) for cell in spellings.tolist()]
        fields[field] = np.array(cleaned)[places]
    for own in rows_by_field(fields):
        names = {field: str(cells[own[0]]) for field, cells in fields.items()}
        label = names.pop("label")
        part = finished(f"{path} (from row {own[0] + 1})", rows.select(own).tracks(), rows.read_as)
        label = "" if label.lower() in ("null", "nan", "n/a") else label
        parts.append(replace(part, label=label_named(label), **names))  # type: ignore[arg-type]
        if len(parts) > _MAX_PARTS:
            raise CstoolError(
                f"The label in {path} changes more than {_MAX_PARTS:,} times.",
                "Choose the right column, like --columns activity=label.",
            )
    return parts


def _tracks_of(sheet: Sheet, path: Path, options: ReadOptions) -> tuple[dict[str, Track], Rows]:
    columns, by_values = sensor_inference.named_columns(
        checked_columns(sheet, options), path, options
    )
    if phyphox.is_header(sheet.headers) and (path.parent / "meta" / "device.csv").is_file():
        options = replace(options, platform=None)  # It has turned iOS's signs already.
    rows = all_rows(sheet, options, columns)
    tracks = rows.tracks()
    if by_values:
        tracks = sensor_inference.by_values(tracks["acc"], str(path))
    if myo_capture.is_header(sheet.headers):
        tracks["emg"], rows = (
            myo_capture.evenly_timed(tracks["emg"]),
            replace(rows, read_as="Myo Data Capture"),
        )
    # In a canonical file, whatever is odd is left to the checks and to the resampler.
    if any(column.rank != -1 for column in columns.values() if is_signal(column.meaning)):
        sensor_inference.check_possible(tracks, str(path))
    return tracks, rows
