"""Copies the app's recordings to this computer, for `cstool android pull`."""

import io
import itertools
import os
import re
import zipfile
from pathlib import Path

from cstool.android.adb import Device
from cstool.android.installing import read_installed_version
from cstool.android.protocol import read_from_app
from cstool.errors import CstoolError, reading
from cstool.system.atomic import atomic_file

_PART = r'[^./\\:*?"<>|\0-\x1f][^/\\:*?"<>|\0-\x1f]*'
_NAME = re.compile(rf"recordings/({_PART}/{_PART}/{_PART}\.csv)")


def pull(out: str | os.PathLike[str] = "data", *, device: str | None = None) -> list[Path]:
    """Copy the app's recordings into a folder that `train` can read.

    The recordings also stay on the device. No local file is replaced: a recording whose name is
    taken by different content gets a numbered name.

    Args:
        out: The folder to write to. Recordings go into `<out>/<person>/<label>/`.
        device: The device's serial. The default is ANDROID_SERIAL, or else the only device.

    Returns:
        The paths of the new files.

    Raises:
        CstoolError: If no device is ready, the app is not installed, or it has no recordings.
    """
    found = Device.find(device)
    record = "Run `cstool android install`, and record in the app."
    if read_installed_version(found) is None:
        raise CstoolError(f"The app is not on {found.serial}.", record)
    content = read_from_app(found, "recordings")
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        if archive.testzip() is not None:
            raise zipfile.BadZipFile
    except zipfile.BadZipFile as error:
        output = " ".join(content[:200].decode(errors="replace").split())
        raise CstoolError(
            f"{found.serial} did not hand over its recordings: {output}",
            "Unlock it, and try again.",
        ) from error
    names = [match for name in archive.namelist() if (match := _NAME.fullmatch(name))]
    if not names:
        raise CstoolError(f"There are no recordings on {found.serial}.", "Record in the app first.")
    saved = (_save(Path(out, name[1]), archive.read(name[0])) for name in names)
    return [path for path in saved if path is not None]


def _save(path: Path, content: bytes) -> Path | None:
    """Save a file, under a numbered name if needed. Return its path, or None for a duplicate."""
    for number in itertools.count(2):
        if not path.exists():
            break
        with reading(path):
            if path.read_bytes() == content:
                return None
        path = path.with_stem(f"{path.stem.partition('~')[0]}~{number}")
    with atomic_file(path) as draft:
        draft.write_bytes(content)
    return path
