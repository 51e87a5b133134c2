"""Fetches the build's pinned Maven artifacts, verifies their checksums, and caches them."""

import hashlib
import http.client
import logging
import os
import shutil
import sys
import urllib.request
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from cstool.errors import CstoolError
from cstool.system.atomic import atomic_file
from cstool.system.cache import cache_folder
from cstool.system.checksums import compute_sha256

log = logging.getLogger(__name__)

REPOSITORIES = ("https://repo.maven.apache.org/maven2", "https://dl.google.com/android/maven2")

_TIMEOUT_S = 60


@dataclass(frozen=True)
class Artifact:
    coordinates: str
    """These have the form `group:name:version`."""
    suffix: str
    """This follows the version in the file's name, and includes any classifier."""
    sha256: str | None
    """If this is None, the file is verified against the SHA-1 that its repository publishes."""
    size_mb: int | None = None
    """Rounded up, and is only told to the user before the download."""

    @property
    def version(self) -> str:
        return self.coordinates.rpartition(":")[2]

    @property
    def path(self) -> str:
        group, name, version = self.coordinates.split(":")
        return f"{group.replace('.', '/')}/{name}/{version}/{name}-{version}{self.suffix}"


_SYSTEM = {"darwin": "osx", "win32": "windows"}.get(sys.platform, "linux")
_AAPT2_SHA256 = {"linux": "fa1014cb1431622d292ef55ba870e75882ea19987bec541698b912f446a2d08f"}

AAPT2 = Artifact(
    "com.android.tools.build:aapt2:9.5.3-16666295",
    f"-{_SYSTEM}.jar",
    _AAPT2_SHA256.get(_SYSTEM),
    size_mb=3,
)
ANDROID = Artifact(
    "org.robolectric:android-all:15-robolectric-14663667",
    ".jar",
    "90aaed3b1f3cbbb75ead24d2a5841f32ddb97e84b7135f8dfe4ea495d06a26bb",
    size_mb=193,
)
APKSIG = Artifact(
    "com.android.tools.build:apksig:9.5.3",
    ".jar",
    "7ae2e5980c77d853e3513074ee7c822bbdcdcde1668889d17faa7fe8bc8aa821",
    size_mb=1,
)
LITERT = Artifact(
    "com.google.ai.edge.litert:litert:2.3.2",
    ".aar",
    "4d1f26b47f89e501940cbfb6e165faf3e600a7213af02e9816d39a49614bf702",
    size_mb=8,
)
ONNX_RUNTIME = Artifact("com.microsoft.onnxruntime:onnxruntime-android:1.29.0", ".aar", None)
R8 = Artifact(
    "com.android.tools:r8:9.5.29",
    ".jar",
    "f8c762ff84640b10083b934a47278758a7665977e618fab0c927fff00521dea3",
    size_mb=22,
)


def fetch(artifact: Artifact) -> Path:
    """Return the file from the cache or the local Maven repository, or else download it."""
    cached = cache_folder("maven") / artifact.path.rpartition("/")[2]
    for path in (cached, Path.home() / ".m2" / "repository" / artifact.path):
        if path.is_file() and artifact.sha256 in (None, compute_sha256(path)):
            return path
    size = f" ({artifact.size_mb} MB)" if artifact.size_mb else ""
    reasons = []
    for repository in os.environ.get("CSTOOL_MAVEN", "").split() or REPOSITORIES:
        host = urlsplit(repository).hostname or repository  # Without a mirror's password.
        log.info(
            "Downloading %s%s from %s into %s.", artifact.coordinates, size, host, cached.parent
        )
        try:
            with atomic_file(cached) as draft:
                _download(artifact, f"{repository.rstrip('/')}/{artifact.path}", draft)
        except _Unavailable as error:
            reasons.append(f"{repository}: {error}")
        else:
            return cached
    raise CstoolError(
        f"Cannot fetch {artifact.coordinates} ({'; '.join(reasons)}).",
        f"Check the connection, name a mirror in CSTOOL_MAVEN, or save the file as {cached}.",
    )


class _Unavailable(Exception):
    pass


def _download(artifact: Artifact, address: str, path: Path) -> None:
    with path.open("w+b") as file:
        try:
            with urllib.request.urlopen(address, timeout=_TIMEOUT_S) as response:
                shutil.copyfileobj(response, file)
            kind, expected = "sha256", artifact.sha256
            if expected is None:
                with urllib.request.urlopen(f"{address}.sha1", timeout=_TIMEOUT_S) as response:
                    kind, expected = "sha1", response.read(40).decode(errors="replace")
        except (OSError, ValueError, http.client.HTTPException) as error:
            raise _Unavailable(error) from error
        file.seek(0)
        if hashlib.file_digest(file, kind).hexdigest() != expected:
            raise _Unavailable("its checksum is wrong")
