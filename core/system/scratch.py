"""Temporary folders that a later process removes if their own process is killed.

A scratch folder holds a lock file, on which its process keeps a lock. The operating system releases
that lock however the process ends, so a lock that can be taken marks an abandoned folder. Unlike a
process id, it is not reused after a restart, and it means the same inside a container.

    cstool-tmp-<host>-<random>/     hidden by a leading dot if it is beside the user's files
        lock
        files/                      whatever the owner writes
        earlier/<name>              a folder that `swap_in` has moved out of the way
"""

import logging
import os
import re
import secrets
import shutil
import socket
import stat
import sys
import tempfile
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

log = logging.getLogger(__name__)

_NAME = re.compile(r"\.?cstool-tmp-(?P<host>[0-9a-f]{8})-[0-9a-f]{8}")
_LOCK, _FILES, _EARLIER = "lock", "files", "earlier"

# On a shared or synchronised disk, another computer's locks may be invisible here.
_OTHER_HOST_MIN_AGE_S = 7 * 24 * 3600


@contextmanager
def temporary_folder(parent: Path | None = None) -> Iterator[Path]:
    """Yield an empty folder, and remove it afterwards. Abandoned ones beside it are removed first.

    By default it is in the system's temporary folder, and only this user can read it. In a given
    `parent` it is hidden and has the usual permissions, which what is moved out of it may keep.
    """
    prefix, mode = ("", 0o700) if parent is None else (".", 0o777)
    parent = Path(parent or tempfile.gettempdir()).absolute()
    remove_abandoned(parent)
    lock = None
    while lock is None:
        root = parent / f"{prefix}cstool-tmp-{_identify_host()}-{secrets.token_hex(4)}"
        root.mkdir(mode)
        lock = _claim(root)
    try:
        (root / _FILES).mkdir()
        yield root / _FILES
    finally:
        _dispose(root, lock)


def swap_in(folder: Path, target: Path) -> None:
    """Rename the temporary `folder` to `target`, which is in the parent that it was given.

    That takes two renames if `target` exists. After a failure or a kill between them, whoever
    removes the temporary folder puts the earlier `target` back.
    """
    if target.exists():
        earlier = folder.with_name(_EARLIER)
        earlier.mkdir()
        target.rename(earlier / target.name)
    folder.rename(target)


def remove_abandoned(parent: Path | None = None) -> None:
    """Remove the temporary folders of dead processes from `parent`, or else the system's folder."""
    try:
        parent = parent or Path(tempfile.gettempdir())
        names = os.listdir(parent)  # noqa: PTH208, since a Path for each name would be slow.
    except OSError:
        return
    for match in filter(None, map(_NAME.fullmatch, names)):
        with suppress(OSError):  # It is in use, or another process is removing it.
            _remove_if_abandoned(parent / match[0], match["host"])


def _remove_if_abandoned(root: Path, host: str) -> None:
    status = root.lstat()
    if not stat.S_ISDIR(status.st_mode) or (
        sys.platform != "win32" and status.st_uid != os.geteuid()
    ):
        return
    if host != _identify_host() and time.time() - status.st_mtime < _OTHER_HOST_MIN_AGE_S:
        return
    if not (root / _LOCK).exists():
        root.rmdir()  # Only if it is empty. An owner that has just made it then makes another.
        return
    with (root / _LOCK).open("r+b") as lock:
        if _try_lock(lock):
            _dispose(root, lock)


def _claim(root: Path) -> IO[bytes] | None:
    """Lock a new folder. Return None if another process took it for abandoned before that."""
    try:
        lock = (root / _LOCK).open("xb")
    except OSError as error:
        with suppress(OSError):
            root.rmdir()
        if isinstance(error, FileNotFoundError):
            return None
        raise
    try:
        if _try_lock(lock) and (root / _LOCK).exists():
            return lock
    except OSError:  # The file system has no locks, so nobody can take the folder for abandoned.
        return lock
    lock.close()
    return None


def _try_lock(file: IO[bytes]) -> bool:
    """Lock the file until it is closed. Return False if it is locked, even by this process."""
    from filelock import lock_descriptor  # It takes a while to import.

    return lock_descriptor(file.fileno(), blocking=False)


def _dispose(root: Path, lock: IO[bytes]) -> None:
    """Remove a folder whose lock is held. The lock goes last, so that a failure is retried."""
    with suppress(OSError), lock:
        if (root / _FILES).exists() and (root / _EARLIER).exists():
            for earlier in (root / _EARLIER).iterdir():
                _restore(earlier, root.parent / earlier.name)
        for folder in (root / _EARLIER, root / _FILES):
            if folder.exists():
                _remove_tree(folder)
        if sys.platform == "win32":
            lock.close()  # An open file cannot be deleted there.
        (root / _LOCK).unlink()
        lock.close()  # NFS keeps an open file under another name.
        root.rmdir()


def _restore(earlier: Path, target: Path) -> None:
    if os.path.lexists(target):
        target = target.with_name(f"{target.name[:100]}-recovered-{secrets.token_hex(2)}")
    earlier.rename(target)
    log.warning("Restored %s, which an interrupted command was about to replace.", target)


def _remove_tree(folder: Path) -> None:
    try:
        shutil.rmtree(folder)
    except PermissionError:  # What was copied from a read-only place is read-only too.
        folder.chmod(0o700)
        for parent, folders, files in os.walk(folder):
            for name in folders + (files if sys.platform == "win32" else []):
                if not (path := Path(parent, name)).is_symlink():
                    path.chmod(0o700)
        shutil.rmtree(folder)


def _identify_host() -> str:
    return f"{zlib.crc32(os.fsencode(socket.gethostname())):08x}"
