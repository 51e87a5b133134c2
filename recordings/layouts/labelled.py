"""Reads a recording that has labels of its own: in a column, in its JSON or in a file beside it."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from cstool.errors import CstoolError
from cstool.recording import Recording
from cstool.recordings.dataset import clean_name, label_named
from cstool.recordings.io.archive import is_archive
from cstool.recordings.io.discovery import is_json
from cstool.recordings.io.text import LegacyText
from cstool.recordings.layouts.ranges import labelled_parts, ranges_beside
from cstool.recordings.options import ReadOptions
from cstool.recordings.read import read_document, read_recording
from cstool.recordings.tables import sensor_inference
from cstool.recordings.tables.opening import find_known_columns, opened
from cstool.recordings.tables.runs import rows_by_field
from cstool.recordings.tables.samples import all_rows, checked_columns, finished

_MAX_PARTS = 100_000


def read_labelled(path: Path, options: ReadOptions) -> list[Recording]:
    """The parts of a recording that brings its own labels; nothing if it brings none."""
    if ranges := ranges_beside(path):
        return list(labelled_parts(read_recording(path, options=options), ranges))
    if path.is_dir() or is_archive(path):
        return []
    if not is_json(path):
        return _split_by_columns(path, options)
    one = read_document(path, options)
    label, user = (clean_name(text or "", str(path)) for text in (one.label, one.user))
    return [replace(one, label=label_named(label), user=user)] if label else []


def brings_labels(path: Path, options: ReadOptions) -> bool:
    """By its first lines. What cannot be read brings none."""
    return (
        bool(ranges_beside(path)) or is_json(path) or "label" in find_known_columns(path, options)
    )


def _split_by_columns(path: Path, options: ReadOptions) -> list[Recording]:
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
