"""The folder layouts: `<user>/<label>/<recording>`, and recordings that bring their own labels."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from cstool.errors import CstoolError, join_names
from cstool.recording import Recording
from cstool.recordings.apps.grouping import recordings_in
from cstool.recordings.dataset import Dataset, clean_name, label_named, natural_order
from cstool.recordings.io.archive import is_archive
from cstool.recordings.io.discovery import visible_entries
from cstool.recordings.io.memory_mapping import kept
from cstool.recordings.layouts.labelled import brings_labels, read_labelled
from cstool.recordings.layouts.ranges import ranges_beside
from cstool.recordings.options import ReadOptions
from cstool.recordings.read import NotOneRecording, read_group
from cstool.recordings.validation import fingerprint

log = logging.getLogger(__name__)

_EDGE_IMPULSE_FOLDERS = ("training", "testing")


def read_folder(root: Path, options: ReadOptions, *, one_wearer: bool = False) -> Dataset:
    """For `one_wearer`, the root is that person's own folder."""
    labels: set[str | None] = set()
    skipped: list[Path] = []

    def everyone() -> Iterator[Recording]:
        folders = [root] if one_wearer else list(filter(Path.is_dir, visible_entries(root)))
        for folder in folders:
            yield from _of_user(folder, options, labels, skipped)
        if not labels and not one_wearer:
            yield from _of_user(root, options, labels, [], nested=False)

    recordings = kept(everyone())
    if not recordings:
        raise CstoolError(
            f"{root} holds no recordings in a layout that cstool knows.",
            "Arrange them as <user>/<label>/<recording>.csv, or list them in a manifest.csv.",
        )
    if skipped:
        log.warning(
            "Skipped what is not <user>/<label>/<recording>.csv: %s.",
            join_names((path.relative_to(root) for path in skipped), 3),
        )
    empty = labels - {recording.label for recording in recordings}
    return Dataset(
        source=str(root),
        layout="folder",
        recordings=recordings,
        empty_labels=natural_order(filter(None, empty)),
    )


def _of_user(
    folder: Path,
    options: ReadOptions,
    labels: set[str | None],
    skipped: list[Path],
    nested: bool = True,
) -> Iterator[Recording]:
    """Notes each label that it meets, and what it passes over."""
    user = clean_name(
        folder.resolve().name if folder.name in ("", "..") else folder.name, str(folder.parent)
    )
    groups, rest = recordings_in(folder)
    label_folders = [
        entry for entry in rest if nested and entry.is_dir() and not ranges_beside(entry)
    ]
    for path in [group[0] for group in groups] + [entry for entry in rest if ranges_beside(entry)]:
        parts = read_labelled(path, options) if brings_labels(path, options) else []
        if not parts and path.suffix.lower() != ".txt":
            skipped.append(path)
        named = nested and user not in _EDGE_IMPULSE_FOLDERS
        for part in parts:
            labels.add(part.label)
            yield replace(part, user=user if named else part.user or "wearer")
    for entry in label_folders:
        label = label_named(clean_name(entry.name, str(folder)))
        labels.add(label)
        yield from (replace(one, user=user, label=label) for one in _in(entry, options, skipped))


def _in(folder: Path, options: ReadOptions, skipped: list[Path]) -> Iterator[Recording]:
    groups, rest = recordings_in(folder)
    seen = set()
    for group in groups:
        yield (one := read_group(group, options))
        seen |= {fingerprint(one)} if rest else set()
    for entry in rest:
        try:
            packed = read_group([entry], options) if entry.is_dir() or is_archive(entry) else None
        except NotOneRecording:
            packed = None
        if packed is None:
            skipped.append(entry)
        elif (mark := fingerprint(packed)) not in seen:  # People keep exports zipped and unzipped.
            seen.add(mark)
            yield packed
