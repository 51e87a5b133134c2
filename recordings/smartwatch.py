"""The demo's data: shoulder exercises on a smartwatch, from a file in the `seglearn` package."""

import hashlib
import io
from dataclasses import replace
from importlib.metadata import distribution
from pathlib import Path

import numpy as np

from cstool.errors import CstoolError, reading
from cstool.recording import regular_recording
from cstool.recordings.dataset import Dataset
from cstool.recordings.datasets.parsing import SIX_AXES
from cstool.signals import STANDARD_GRAVITY
from cstool.system.extras import format_pip_install

CREDIT = "Shoulder exercises: Burns et al. 2018, arXiv 1802.01489, from seglearn. BSD licence."
RATE_HZ = 50
SHA256 = "eb122f23cdf06ef6bd6c6c5312958ec5cf9d038e2e6d457b8081662c75a42537"
LABELS = {
    "PEN": "pendulum",
    "ABD": "abduction",
    "FEL": "forward_elevation",
    "IR": "internal_rotation",
    "ER": "external_rotation",
    "TRAP": "trapezius_extension",
    "ROW": "row",
}

# The file is in g. Its signs are taken to be Core Motion's, because a hanging left arm, on which
# the watch's x axis points down, reads +1 where Android would read -1.
_TO_CANONICAL = np.repeat([-STANDARD_GRAVITY, 1.0], 3)


def load_smartwatch(path: Path | None = None) -> Dataset:
    """Load the data from `path`, or by default from the installed `seglearn` package."""
    path = path or Path(
        str(distribution("seglearn").locate_file("seglearn/data/watch_dataset.npy"))
    )
    with reading(path):
        content = path.read_bytes()
    # The file is a pickle, so nothing but these exact bytes may be loaded.
    if hashlib.sha256(content).hexdigest() != SHA256:
        raise CstoolError(
            f"{path} is not the file that the demo knows, so it was not opened.",
            f"Run: {format_pip_install('--force-reinstall', '--no-deps', 'seglearn==1.2.5')}",
        )
    data = np.load(io.BytesIO(content), allow_pickle=True).item()
    recordings = []
    for values, label, person, side in zip(
        data["X"], data["y"], data["subject"], data["side"], strict=True
    ):
        name, position = LABELS[data["y_labels"][label]], "right_wrist" if side else "left_wrist"
        source = f"person {person}, {name}, {position}"
        recording = regular_recording(source, SIX_AXES, RATE_HZ, values * _TO_CANONICAL)
        recordings.append(replace(recording, user=str(person), label=name, position=position))
    return Dataset(
        source="the smartwatch data",
        layout="smartwatch",
        recordings=tuple(recordings),
        credit=CREDIT,
    )
