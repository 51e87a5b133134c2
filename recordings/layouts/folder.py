"""Reads the folder layouts: `<user>/<label>/<recording>`, one person's, and labelled files."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from cstool.errors import CstoolError, join_names
from cstool.recording import Recording
from cstool.recordings.annotations.label_files import find_label_file
from cstool.recordings.annotations.labelled import has_labels, read_labelled
from cstool.recordings.apps.grouping import drop_extras, find_recordings, has_channels
from cstool.recordings.dataset import Dataset, build_dataset
from cstool.recordings.io.archive import is_archive
from cstool.recordings.io.discovery import BINARY_SUFFIXES, list_visible_entries
from cstool.recordings.io.file_names import is_named_by_sensor
from cstool.recordings.io.memory_mapping import collect_recordings
from cstool.recordings.layouts.manifest import MANIFEST_NAMES
from cstool.recordings.layouts.names import (
    EDGE_IMPULSE_FOLDERS,
    find_labels_in_names,
    holds_label_folders,
)
from cstool.recordings.names import SINGLE_USER, clean_name, parse_label, sort_naturally
from cstool.recordings.options import ReadOptions
from cstool.recordings.read import NotOneRecordingError, read_group
from cstool.recordings.tables.takes import split_takes
from cstool.recordings.validation import hash_values

log = logging.getLogger(__name__)

_MAX_SKIPPED_SHARE = 1 / 3


def read_folder(root: Path, options: ReadOptions, *, one_person: bool = False) -> Dataset:
    """Read a folder of users' folders, or one person's. In doubt, `one_person` decides."""
    labels: set[str | None] = set()
    skipped: list[Path] = []

    folders = [e for e in list_visible_entries(root) if e.is_dir() and not find_label_file(e)]
    single_user = holds_label_folders(root, folders, options, one_person=one_person)

    def read_all_users() -> Iterator[Recording]:
        for folder in [root] if single_user else folders:
            yield from _read_user_folder(folder, options, labels, skipped)
        if not labels and not single_user:
            yield from _read_user_folder(root, options, labels, skipped, nested=False)
        elif not single_user:
            skipped.extend(g[0] for g in find_recordings(root)[0] if has_channels(g[0], options))

    recordings = collect_recordings(read_all_users())
    if not recordings:
        found = join_names((path.relative_to(root) for path in skipped), 3)
        raise CstoolError(
            f"{root} holds no recordings in a layout that cstool knows"
            + (f"; it has {found}." if found else "."),
            "Arrange them as <user>/<label>/<recording>.csv, list them in a manifest.csv, or "
            "describe their names, like --pattern '{user}_{label}_{take}.csv'.",
        )
    _report_skipped(root, skipped, len({one.source for one in recordings}), options)
    if len(folders) > 1 and all(one.label == one.user for one in recordings):
        recordings = tuple(replace(one, user=_name_user(root)) for one in recordings)
    empty = labels - {recording.label for recording in recordings} - dict(options.rename).keys()
    empty_labels = sort_naturally(filter(None, empty - {new for _, new in options.rename}))
    return build_dataset(root, "folder", recordings, options, empty_labels=empty_labels)


def _report_skipped(root: Path, skipped: list[Path], read: int, options: ReadOptions) -> None:
    """Warn of what the layout has no place for, and refuse if that is much of the data."""
    below = [group[0] for path in skipped if path.is_dir() for group in find_recordings(path)[0]]
    lost = [p for p in [*skipped, *below] if p.is_file() and has_channels(p, options)]
    if len(lost) > _MAX_SKIPPED_SHARE * (len(lost) + read):
        raise CstoolError(
            f"The layout of {root} gives no user and label to {len(lost)} of its "
            f"{len(lost) + read} recordings: {join_names((p.relative_to(root) for p in lost), 3)}.",
            "Arrange them all as <user>/<label>/<recording>.csv, or say which files to read and "
            "what their names mean, like --pattern '{label}/*.csv'.",
        )
    if skipped:
        log.warning(
            "Skipped what is not <user>/<label>/<recording>.csv: %s.",
            join_names((path.relative_to(root) for path in skipped), 3),
        )


def _name_user(folder: Path) -> str:
    name = folder.resolve().name if folder.name in ("", "..") else folder.name
    return clean_name(name, str(folder.parent))


def read_loose_recordings(folder: Path) -> tuple[Recording, ...]:
    """Read a folder that holds recordings and no further folders. Any other gives none."""
    if any(
        entry.is_dir() or entry.name.lower() in MANIFEST_NAMES
        for entry in list_visible_entries(folder)
    ):
        return ()
    return collect_recordings(_read_label_folder(folder, ReadOptions(), [], None))


def _read_user_folder(
    folder: Path,
    options: ReadOptions,
    labels: set[str | None],
    skipped: list[Path],
    nested: bool = True,
) -> Iterator[Recording]:
    """Yield a user's recordings, adding to `labels` and `skipped` on the way."""
    user = _name_user(folder)
    groups, rest = find_recordings(folder)
    by_name = find_labels_in_names(groups)
    label_folders = [
        entry for entry in rest if nested and entry.is_dir() and not find_label_file(entry)
    ]
    for path in [group[0] for group in groups] + [
        entry for entry in rest if find_label_file(entry)
    ]:
        parts = read_labelled(path, options) if has_labels(path, options) else []
        if not parts and path in by_name:
            own_label = parse_label(clean_name(by_name[path], str(folder)))
            parts = [replace(t, label=own_label) for t in split_takes(read_group([path], options))]
        if not parts and path.suffix.lower() != ".txt":
            skipped.append(path)
        named = nested and user not in EDGE_IMPULSE_FOLDERS
        for part in parts:
            labels.add(part.label)
            yield replace(part, user=user if named else part.user or SINGLE_USER)
    for entry in label_folders:
        label = parse_label(clean_name(entry.name, str(folder)))
        labels.add(label)
        for one in _read_label_folder(entry, options, skipped, label):
            labels.add(one.label)
            yield replace(one, user=user)


def _read_label_folder(
    folder: Path, options: ReadOptions, skipped: list[Path], label: str | None
) -> Iterator[Recording]:
    """Yield the takes in a folder. Each has its label, unless a file of ranges says otherwise."""
    groups, rest = find_recordings(folder)
    seen = set()
    # Beside an export or in a workbook, a file without channels is a note and not a mistake.
    notes = any(is_named_by_sensor(group[0]) for group in groups)
    doubtful = {g[0] for g in groups if notes or g[0].suffix.lower() in BINARY_SUFFIXES}
    extras = doubtful - {group[0] for group in drop_extras(groups, options)} if doubtful else set()
    for group in groups:
        if group[0] in extras:
            skipped.append(group[0])
            continue
        if find_label_file(group[0]):
            yield from read_labelled(group[0], options)
            continue
        one = read_group(group, options)
        yield from (replace(take, label=label) for take in split_takes(one))
        seen |= {hash_values(one)} if rest else set()
    for entry in rest:
        try:
            packed = read_group([entry], options) if entry.is_dir() or is_archive(entry) else None
        except NotOneRecordingError:
            packed = None
        if packed is None:
            skipped.append(entry)
        elif (
            digest := hash_values(packed)
        ) not in seen:  # People keep exports zipped and unzipped.
            seen.add(digest)
            yield from (replace(take, label=label) for take in split_takes(packed))
