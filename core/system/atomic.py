"""Atomic writes of files and folders, so that earlier results survive any failure."""

import errno
import os
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from cstool.errors import CstoolError, join_names
from cstool.system.scratch import remove_abandoned, swap_in, temporary_folder

OS_METADATA_FILES = {".DS_Store", "Thumbs.db", "desktop.ini"}


def find_full_disk(error: BaseException) -> str | None:
    """Return the system's words for a full disk, if the error has them.

    `shutil.copytree` and native libraries keep only the text of an error, and not its number.
    """
    reasons = map(os.strerror, (errno.ENOSPC, errno.EDQUOT, errno.EFBIG))
    return next((reason for reason in reasons if reason in str(error)), None)


@contextmanager
def writing(target: Path) -> Iterator[None]:
    """Report a failure of the file system as a failure to write `target`."""
    try:
        yield
    except OSError as error:
        full = find_full_disk(error)
        reason = error.args[0][0][2] if isinstance(error, shutil.Error) else error.strerror
        raise CstoolError(
            f"Cannot write {target}: {full or reason or error}.",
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
        # Beside the target, a rename is atomic.
        with _parents_of(final), temporary_folder(final.parent) as folder:
            draft = folder / "draft.partial"
            yield draft
            _sync(draft)
            draft.replace(final)


@contextmanager
def atomic_folder(target: Path) -> Iterator[Path]:
    """Yield an empty folder to fill, which takes the place of `target` if the block succeeds."""
    with writing(target):
        final = target.resolve()
        with _parents_of(final), temporary_folder(final.parent) as draft:
            yield draft
            for path in draft.rglob("*"):
                if path.is_file() and not path.is_symlink():
                    _sync(path)
            swap_in(draft, final)


@contextmanager
def locked(target: Path) -> Iterator[None]:
    """Make other processes wait while this one checks, reads and replaces `target`."""
    from filelock import FileLock

    with writing(target), _parents_of(final := target.resolve()):
        path = final.with_name(f".{final.name}.lock")
        with FileLock(path):
            try:
                yield
            finally:
                with suppress(OSError):  # A waiting process notices, and locks a new file.
                    path.unlink()


def recover(target: Path) -> None:
    """Undo what a killed process left in and beside a folder, which may bring the folder back."""
    with writing(target):
        final = target.resolve()
    remove_abandoned(final.parent)
    remove_abandoned(final)


def check_replaceable(
    target: Path, kind: str, own_names: Collection[str], record: str | None = None
) -> None:
    """Refuse a `target` whose replacement would lose anything but files with `own_names`.

    If a `record` is named, they count as its own only beside that file.
    """
    recover(target)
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
        own = set(own_names) if record is None or (final / record).is_file() else set()
    if foreign := sorted(names - OS_METADATA_FILES - own):
        raise CstoolError(
            f"{target} holds files that are not part of a {kind}: {join_names(foreign, 3)}.",
            "Move them, or choose another folder with --out.",
        )


@contextmanager
def _parents_of(final: Path) -> Iterator[None]:
    """Create missing parents, and remove them again if nothing is written into them."""
    created = [parent for parent in final.parents if not parent.exists()]
    try:
        final.parent.mkdir(parents=True, exist_ok=True)
        yield
    finally:
        for parent in created:
            with suppress(OSError):
                parent.rmdir()


def _sync(path: Path) -> None:
    """Flush a file to disk before it is renamed. A full disk may only be reported here."""
    # Windows syncs only writable files; elsewhere a copied file may well be read-only.
    with path.open("r+b" if os.name == "nt" else "rb") as file:
        os.fsync(file.fileno())
