"""Reads a recording that has labels of its own: in a column, in its JSON or in a file beside it."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from cstool.errors import CstoolError
from cstool.recording import Recording
from cstool.recordings.annotations.label_files import find_label_file, read_annotations
from cstool.recordings.annotations.spans import cut_span
from cstool.recordings.io.archive import is_archive
from cstool.recordings.io.discovery import is_document
from cstool.recordings.names import clean_name, parse_label
from cstool.recordings.options import ReadOptions
from cstool.recordings.read import read_document, read_recording
from cstool.recordings.tables import sensor_inference
from cstool.recordings.tables.opening import find_known_columns, open_table
from cstool.recordings.tables.rows import build_recording, read_all_rows, require_columns
from cstool.recordings.tables.runs import group_rows
from cstool.recordings.tables.table import TableSource

_MAX_PARTS = 100_000


def read_labelled(path: Path, options: ReadOptions) -> list[Recording]:
    """Return the labelled parts of a recording, or an empty list if it has no labels."""
    if find_label_file(path):
        whole = replace(read_recording(path, options=options), annotations=read_annotations(path))
        return [cut_span(whole, span) for span in whole.annotations]
    if path.is_dir() or is_archive(path):
        return []
    if not is_document(path):
        with open_table(path, options) as table:
            return split_table(table, path, options)
    one = read_document(path, options)
    label, user = (clean_name(text or "", str(path)) for text in (one.label, one.user))
    return [replace(one, label=parse_label(label), user=user)] if label else []


def has_labels(path: Path, options: ReadOptions) -> bool:
    """Tell by its first lines whether a recording has labels. An unreadable one has none."""
    return (
        bool(find_label_file(path))
        or is_document(path)
        or "label" in find_known_columns(path, options)
    )


def split_table(table: TableSource, path: Path, options: ReadOptions) -> list[Recording]:
    """Split a table by its columns for label, user and so on, if it has a label column."""
    columns = require_columns(table, options)
    if "label" not in columns:
        return []
    rows = read_all_rows(
        table, options, sensor_inference.assign_sensor(columns, path, options)[0], fields=True
    )
    fields, parts = {}, []
    for field, cells in rows.fields.items():
        spellings, indices = np.unique(cells, return_inverse=True)
        cleaned = [clean_name(cell, str(path)) for cell in spellings.tolist()]
        fields[field] = np.array(cleaned)[indices]
    for own in group_rows(fields):
        names = {field: str(cells[own[0]]) for field, cells in fields.items()}
        label = names.pop("label")
        part = build_recording(
            f"{path} (from row {own[0] + 1})", rows.select(own).to_tracks(), rows.read_as
        )
        label = "" if label.lower() in ("null", "nan", "n/a") else label
        parts.append(replace(part, label=parse_label(label), **names))  # type: ignore[arg-type]
        if len(parts) > _MAX_PARTS:
            raise CstoolError(
                f"The label in {path} changes more than {_MAX_PARTS:,} times.",
                "Choose the right column, like --columns activity=label.",
            )
    return parts
