"""Atomic writes of files and folders, so that earlier results survive any failure."""

import errno
import os
import secrets
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from cstool.errors import CstoolError, join_names

OS_METADATA_FILES = {".DS_Store", "Thumbs.db", "desktop.ini"}


@contextmanager
def writing(target: Path) -> Iterator[None]:
    """Report a failure of the file system as a failure to write `target`."""
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        raise CstoolError(
            f"Cannot write {target}: {error.strerror or error}.",
            ("Free some disk space" if full else "Choose a place that you can write to")
            + " and try again; earlier results are intact.",
        ) from error


@contextmanager
def atomic_file(target: Path) -> Iterator[Path]:
    """Yield a path to write, which takes the place of `target` if the block succeeds."""
    with writing(target):
        final = target.resolve()
        if final.exists() and not final.is_file():  # Renaming over a device would destroy it.
            raise CstoolError(f"{target} is not an ordinary file.", "Give the name of a file.")
        final.parent.mkdir(parents=True, exist_ok=True)
        draft = _name_sibling(final, "partial")
        try:
            yield draft
            _sync(draft)
            draft.replace(final)
        finally:
            draft.unlink(missing_ok=True)


@contextmanager
def atomic_folder(target: Path) -> Iterator[Path]:
    """Yield an empty folder to fill, which takes the place of `target` if the block succeeds."""
    with writing(target):
        final = target.resolve()
        final.parent.mkdir(parents=True, exist_ok=True)
        draft, backup = _name_sibling(final, "partial"), _name_sibling(final, "earlier")
        try:
            draft.mkdir()
            yield draft
            for path in draft.rglob("*"):
                if path.is_file() and not path.is_symlink():
                    _sync(path)
            if final.exists():
                final.rename(backup)
            draft.rename(final)
        finally:
            if backup.exists() and not final.exists():
                backup.rename(final)
            shutil.rmtree(draft, ignore_errors=True)
            shutil.rmtree(backup, ignore_errors=True)


def check_replaceable(target: Path, kind: str, own_names: Collection[str]) -> None:
    """Refuse a `target` whose replacement would lose anything but files with `own_names`."""
    with writing(target):
        final = target.resolve()
        existing = next(path for path in (final, *final.parents) if path.exists())
        if not existing.is_dir():
            raise CstoolError(f"{existing} is a file.", f"Give a folder for the {kind}.")
        if Path.cwd().is_relative_to(final):
            raise CstoolError(
                f"The {kind} would replace the folder that you are in ({target}).",
                "Give it a folder of its own, or work from outside it.",
            )
        if not os.access(final.parent if existing == final else existing, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        names = {path.name for path in final.iterdir()} if existing == final else set()
    if foreign := sorted(names - OS_METADATA_FILES - set(own_names)):
        raise CstoolError(
            f"{target} holds files that are not part of a {kind}: {join_names(foreign, 3)}.",
            "Move them, or choose another folder with --out.",
        )


def _name_sibling(path: Path, state: str) -> Path:
    """Return a unique hidden path in the same folder, from which a rename is atomic."""
    return path.with_name(f".{path.name[:100]}.{state}-{secrets.token_hex(4)}")


def _sync(path: Path) -> None:
    """Flush a file to disk before it is renamed. A full disk may only be reported here."""
    # Windows syncs only writable files; elsewhere a copied file may well be read-only.
    with path.open("r+b" if os.name == "nt" else "rb") as file:
        os.fsync(file.fileno())
