"""A parcel: the zip in which a request, a bundle's files and a recording travel to the app."""

import json
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from cstool.android.native import build_model_library
from cstool.card import CARD_NAME
from cstool.recording import Track
from cstool.runtime import Bundle
from cstool.runtime.golden import GOLDEN_NAME
from cstool.runtime.personal import PERSONAL_NAME

APP_FORMATS = ("tflite", "c", "onnx")
"""Those that the app has an engine for, the default first."""


def write_payload(
    path: Path,
    bundle: Bundle,
    names: Sequence[str],
    abi: str,
    request: Mapping[str, object],
    replay: Sequence[Track] = (),
) -> None:
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        archive.writestr("request.json", json.dumps(request))
        personal = () if bundle.wearer is None else (PERSONAL_NAME,)
        for name in (CARD_NAME, GOLDEN_NAME, *personal, *names):
            if name.startswith("c/"):
                archive.write(build_model_library(bundle.folder / name, abi), f"{name}.so")
            else:
                archive.write(bundle.folder / name, name)
        if replay:
            archive.writestr("replay.bin", pack_samples(replay))


def pack_samples(tracks: Sequence[Track]) -> bytes:
    """As the app's `Replay` reads them. The sensors take turns, and each keeps its own order."""
    records, progress = [], []
    for number, track in enumerate(tracks):
        count, channels = track.values.shape
        table = np.empty(count, f"<i4,<i4,<i8,({channels},)<f4")
        table["f0"], table["f1"] = number, channels
        table["f2"], table["f3"] = track.timestamps_ns, track.values
        records += [row.tobytes() for row in table]
        progress.append(np.arange(count) / max(count, 1))
    return b"".join(records[row] for row in np.argsort(np.concatenate(progress), kind="stable"))
