"""`cstool datasets NAME`: fetches a public data set from its authors."""

import logging
import os
from pathlib import Path

from cstool.errors import CstoolError, choose
from cstool.recordings.datasets import PUBLIC_DATASETS
from cstool.recordings.io.archive import MAX_UNPACKED_BYTES, unpack, unpack_nested
from cstool.system.atomic import atomic_folder, check_replaceable
from cstool.system.scratch import temporary_folder

log = logging.getLogger(__name__)

_TIMEOUT_S = 60


def download(
    name: str, out: str | os.PathLike[str] | None = None, *, url: str | None = None
) -> Path:
    """Download a public data set from its authors, and unpack it.

    The authors publish no checksums. The zip's own checksums detect damage, and the content must
    have the data set's layout.

    Args:
        name: A name that `cstool datasets` lists, in any case.
        out: A new or empty folder. The default is the name in lower case.
        url: The address of a mirror of the zip, to use in place of the authors'.

    Returns:
        The folder, which `load_dataset` reads.

    Raises:
        CstoolError: If the name is unknown, there is no address, the folder holds files, or the
            download fails or does not hold the data set.
    """
    name = {known.lower(): known for known in PUBLIC_DATASETS}.get(name.lower(), name)
    public, folder = choose(PUBLIC_DATASETS, name, "data set"), Path(out or name.lower())
    if (url := url or public.url) is None:
        raise CstoolError(
            f"{name} has no stable address of a zip.", f"Get it from {public.page} and unpack it."
        )
    if not url.startswith(("http://", "https://")):
        raise CstoolError(f"{url} is no web address.", "Give one that begins with https://.")
    check_replaceable(folder, "new data set", ())
    log.info("Downloading %s into %s. %s", url, folder, public.credit)
    with atomic_folder(folder) as draft, temporary_folder(folder.resolve().parent) as scratch:
        archive = Path(scratch, f"{name}.zip")
        _fetch(url, archive)
        try:
            unpack(archive, draft)
            unpack_nested(draft)
        except CstoolError as error:
            raise CstoolError(
                error.cause.replace(str(archive), url), f"See {public.page}."
            ) from error
        if not any(public.pattern.search(path.as_posix()) for path in draft.rglob("*")):
            raise CstoolError(f"{url} does not hold {name}.", f"See {public.page}.")
    return folder


def _fetch(url: str, path: Path) -> None:
    import http.client
    import urllib.request

    request = urllib.request.Request(url, headers={"User-Agent": "cstool"})
    try:
        with (
            urllib.request.urlopen(request, timeout=_TIMEOUT_S) as response,
            path.open("wb") as file,
        ):
            promised = int(response.headers.get("Content-Length") or 0)
            if 0 < promised <= MAX_UNPACKED_BYTES:
                log.info("The zip has %.1f MB.", promised / 1e6)
            while max(promised, file.tell()) <= MAX_UNPACKED_BYTES and (
                data := response.read(2**20)
            ):
                file.write(data)
            if max(promised, file.tell()) > MAX_UNPACKED_BYTES:
                raise ValueError(f"it is larger than {MAX_UNPACKED_BYTES >> 30} GiB")
            if file.tell() < promised:
                raise ValueError(f"it broke off after {file.tell()} of {promised} bytes")
    except (OSError, ValueError, http.client.HTTPException) as error:
        raise CstoolError(
            f"Cannot fetch {url}: {getattr(error, 'reason', None) or error}.",
            "Check the connection and the disk and try again, or give a mirror with --url.",
        ) from error
