"""Writes the payload: the zip that carries a request, model files and a recording to the app."""

import json
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from cstool.android.native import build_model_library
from cstool.card import CARD_NAME, GOLDEN_NAME
from cstool.recording import Track
from cstool.runtime import Bundle
from cstool.runtime.personal import PERSONAL_NAME

APP_FORMATS = ("tflite", "c", "onnx")
"""The formats that the app has an engine for. The first is the default."""


def write_payload(
    path: Path,
    bundle: Bundle,
    names: Sequence[str],
    abi: str,
    request: Mapping[str, object],
    replay: Sequence[Track] = (),
) -> None:
    """Write a zip with the request, the bundle's files in `names`, and any tracks to replay.

    A C export is compiled for `abi`, and included as a shared library.
    """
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
    """Encode samples for the app's `ReplayReader`, interleaving the sensors, each in its order."""
    records, progress = [], []
    for number, track in enumerate(tracks):
        count, channels = track.values.shape
        table = np.empty(count, f"<i4,<i4,<i8,({channels},)<f4")
        table["f0"], table["f1"] = number, channels
        table["f2"], table["f3"] = track.timestamps_ns, track.values
        records += [row.tobytes() for row in table]
        progress.append(np.arange(count) / max(count, 1))
    return b"".join(records[row] for row in np.argsort(np.concatenate(progress), kind="stable"))
