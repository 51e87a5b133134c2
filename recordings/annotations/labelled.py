"""Reads a recording that has labels of its own: in a column, in its JSON or in a file beside it."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cstool.errors import CstoolError
from cstool.recording import Recording
from cstool.recordings.annotations.label_files import find_label_file, read_annotations
from cstool.recordings.annotations.spans import cut_span
from cstool.recordings.io.archive import is_archive
from cstool.recordings.io.discovery import is_document
from cstool.recordings.io.memory_mapping import collect_recordings
from cstool.recordings.names import clean_name, parse_label
from cstool.recordings.options import ReadOptions
from cstool.recordings.read import read_document, read_recording
from cstool.recordings.tables import sensor_inference
from cstool.recordings.tables.building import build_recording
from cstool.recordings.tables.opening import find_known_columns, open_table
from cstool.recordings.tables.rows import (
    RowsBuilder,
    read_row_blocks,
    require_columns,
)
from cstool.recordings.tables.runs import group_rows
from cstool.recordings.tables.table import TableSource
from cstool.system.array_store import release_pages

_MAX_PARTS = 100_000


def read_labelled(path: Path, options: ReadOptions) -> list[Recording]:
    """Return the labelled parts of a recording, or an empty list if it has no labels."""
    if find_label_file(path):
        whole = replace(read_recording(path, options=options), annotations=read_annotations(path))
        return list(collect_recordings(cut_span(whole, span) for span in whole.annotations))
    if path.is_dir() or is_archive(path):
        return []
    if not is_document(path):
        with open_table(path, options) as table:
            return list(collect_recordings(split_table(table, path, options)))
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


def split_table(table: TableSource, path: Path, options: ReadOptions) -> Iterator[Recording]:
    """Split a table by its columns for label, user and so on, if it has a label column."""
    columns = require_columns(table, options)
    if "label" not in columns:
        return
    columns = sensor_inference.assign_sensor(columns, path, options)[0]
    # Each person, session and device has its rows, and the start, label and table row of each run.
    domains: dict[tuple[tuple[str, str], ...], tuple[RowsBuilder, list[tuple[int, str, int]]]] = {}
    first_row, count = 1, 0
    for rows in read_row_blocks(table, options, columns, fields=True):
        fields = {field: _clean_names(cells, path) for field, cells in rows.fields.items()}
        for own in group_rows(fields):
            names = {field: str(cells[own[0]]) for field, cells in fields.items()}
            label = names.pop("label")
            builder, runs = domains.setdefault(tuple(names.items()), (RowsBuilder(), []))
            if not runs or runs[-1][1] != label:
                runs.append((len(builder), label, first_row + own[0]))
                count += 1
            builder.append(rows.select(own))
            if count > _MAX_PARTS:
                raise CstoolError(
                    f"The label in {path} changes more than {_MAX_PARTS:,} times.",
                    "Choose the right column, like --columns activity=label.",
                )
        first_row += len(rows.values)
    for domain in sorted(domains, key=lambda pairs: pairs[::-1]):
        builder, runs = domains.pop(domain)
        rows, ends = builder.build(), [start for start, _, _ in runs[1:]] + [len(builder)]
        for (start, label, row), end in zip(runs, ends, strict=True):
            tracks = rows.select(slice(start, end)).to_tracks()
            part = build_recording(f"{path} (from row {row})", tracks, rows.read_as)
            label = "" if label.lower() in ("null", "nan", "n/a") else label
            yield replace(part, label=parse_label(label), **dict(domain))  # type: ignore[arg-type]
            release_pages(rows.values)
            release_pages(rows.timestamps_ns)


def _clean_names(cells: NDArray[np.str_], path: Path) -> NDArray[np.str_]:
    spellings, indices = np.unique(cells, return_inverse=True)
    return np.array([clean_name(cell, str(path)) for cell in spellings.tolist()], str)[indices]
