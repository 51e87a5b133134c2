"""Takes an engine's native libraries and classes out of its AAR."""

import io
import logging
import re
import zipfile
from pathlib import Path

from elftools.common.exceptions import ELFError
from elftools.elf.elffile import ELFFile

from cstool.android.native import ABIS, PAGE_BYTES
from cstool.errors import CstoolError, reading

log = logging.getLogger(__name__)


def read_aar(path: Path) -> tuple[dict[str, bytes], bytes]:
    """Return the native libraries and licences by their paths in an APK, and `classes.jar`."""
    try:
        with reading(path), zipfile.ZipFile(path) as archive:
            entries = {
                f"lib/{name.removeprefix('jni/')}": archive.read(name)
                for name in archive.namelist()
                if re.fullmatch(rf"jni/({'|'.join(ABIS)})/[\w.+-]+\.so", name)
            }
            if not entries:
                raise KeyError("it has no native library")
            for name, content in entries.items():
                elf = ELFFile(io.BytesIO(content))
                least = min((load["p_align"] for load in elf.iter_segments("PT_LOAD")), default=0)
                if elf.elfclass == 64 and least < PAGE_BYTES:
                    log.warning("%s in %s will not load on a phone with 16 kB pages.", name, path)
            for name in {"LICENSE", "THIRD_PARTY_NOTICE.txt"}.intersection(archive.namelist()):
                entries[f"assets/licences/{path.stem}/{name}"] = archive.read(name)
            return entries, archive.read("classes.jar")
    except (zipfile.BadZipFile, KeyError, ELFError) as error:
        raise CstoolError(
            f"{path} is not the AAR of an engine: {error}.",
            "Give onnxruntime-android's .aar, and not the desktop .jar.",
        ) from error
