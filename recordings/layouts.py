"""Tells which layout a folder, manifest or archive has, and reads it."""

import os
import tempfile
from dataclasses import replace
from pathlib import Path

from cstool.errors import CstoolError, listed, reading
from cstool.recordings.archive import MAX_FILES, is_archive, unpack
from cstool.recordings.dataset import Dataset, natural_order
from cstool.recordings.datasets import PUBLIC_DATASETS
from cstool.recordings.folder import read_folder, visible_entries
from cstool.recordings.manifest import MANIFEST_NAME, is_manifest, read_manifest

_MAX_DEPTH = 6


def is_dataset(path: Path) -> bool:
    return path.is_dir() or is_archive(path) or (path.is_file() and is_manifest(path))


def load_dataset(data: str | os.PathLike[str] | Dataset) -> Dataset:
    """Read a `<user>/<label>/<recording>` folder, a manifest, a public data set, or an archive."""
    if isinstance(data, Dataset):
        return data
    path = Path(data)
    with reading(path):
        if not path.exists():
            raise CstoolError(f"{path} does not exist.", "Check the path.")
        if not is_dataset(path):
            raise CstoolError(
                f"{path} is not a folder, an archive or a manifest.",
                "Arrange recordings as <user>/<label>/<recording>.csv and give the top folder.",
            )
        if is_archive(path):
            return _read_archive(path)
        return _read_tree(path) if path.is_dir() else read_manifest(path)


def _read_tree(root: Path) -> Dataset:
    for entry in visible_entries(root):
        if entry.name.lower() == MANIFEST_NAME:
            return read_manifest(entry)
    files, above = _files_below(root), root.resolve()
    found = {}
    for name, public in PUBLIC_DATASETS.items():
        # Names above the root count too, so that one person's folder is also recognised.
        matches = [(root / f, public.pattern.search((above / f).as_posix())) for f in files]
        if members := [(path, match) for path, match in matches if match]:
            found[name] = members
    if not found:
        return read_folder(root)
    if len(found) > 1:
        raise CstoolError(f"{root} holds {listed(found)}.", "Give the folder of one data set.")
    ((name, members),) = found.items()
    if len({match[0] for _, match in members}) < len(members):
        raise CstoolError(f"{root} holds {name} more than once.", "Give the folder of one copy.")
    public = PUBLIC_DATASETS[name]
    recordings = tuple(public.read(members))
    return Dataset(source=str(root), layout=name, recordings=recordings, credit=public.credit)


def _files_below(root: Path) -> tuple[str, ...]:
    files: list[str] = []
    for folder, subfolders, names in os.walk(root, followlinks=True):
        relative = Path(folder).relative_to(root)
        subfolders[:] = [
            name
            for name in subfolders
            if len(relative.parts) < _MAX_DEPTH and not name.startswith((".", "__MACOSX"))
        ]
        files += (str(relative / name) for name in names)
        if len(files) > MAX_FILES:
            raise CstoolError(
                f"{root} holds more than {MAX_FILES} files.", "Give the recordings' own folder."
            )
    return natural_order(files)


def _read_archive(archive: Path) -> Dataset:
    with tempfile.TemporaryDirectory(prefix="cstool-") as temporary:

        def renamed(text: str) -> str:
            return text.replace(temporary, str(archive))

        unpack(archive, Path(temporary))
        try:
            dataset = _read_tree(_without_wrapper(Path(temporary)))
        except CstoolError as error:
            raise CstoolError(renamed(error.cause), error.remedy) from error
        recordings = tuple(replace(r, source=renamed(r.source)) for r in dataset.recordings)
        return replace(dataset, source=str(archive), recordings=recordings)


def _without_wrapper(root: Path) -> Path:
    """Step into the one folder in which an archive wraps its content, unless that is a user."""
    entries = visible_entries(root)
    if len(entries) != 1 or not entries[0].is_dir():
        return root
    depths = {len(Path(file).parts) for file in _files_below(root) if Path(file).name[0] != "."}
    has_manifest = any(p.name.lower() == MANIFEST_NAME for p in visible_entries(entries[0]))
    return _without_wrapper(entries[0]) if has_manifest or max(depths, default=0) > 3 else root


load_wearer = load_dataset
