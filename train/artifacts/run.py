"""A run on disk: weights, settings, split, scores, and the windows that export needs."""

import itertools
import logging
import os
import time
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from cstool.atomic import atomic_file
from cstool.card import Smoothing, Training
from cstool.errors import CstoolError, reading
from cstool.extras import require
from cstool.lda import LdaProjection
from cstool.records import encode_record, read_record
from cstool.runtime.model import Model
from cstool.signals import SignalSpec
from cstool.train.artifacts.storage import check_target, read_verified, save_folder
from cstool.train.data.windowset import WindowSet
from cstool.train.settings import TrainSettings

if TYPE_CHECKING:
    from cstool.train.models.network import Network

log = logging.getLogger(__name__)

RUN_NAME = "run.json"
RUN_VERSION = 1
WEIGHTS_NAME = "weights.safetensors"
WINDOWS_NAME = "windows.safetensors"

_LATEST = Path(".cstool-latest-run")
_REMEDY = "Copy the run again, or train again."


@dataclass(frozen=True, kw_only=True)
class RunRecord:
    """The content of `run.json`."""

    data: str
    settings: TrainSettings
    spec: SignalSpec
    smoothing: Smoothing
    training: Training
    sha256: dict[str, str]
    """By file name."""
    tools: dict[str, str]
    space: LdaProjection | None = None


def is_run(path: Path) -> bool:
    return (path / RUN_NAME).is_file()


def name_new_folder() -> Path:
    stamp = time.strftime("%Y%m%d-%H%M%S")
    names = itertools.chain([stamp], (f"{stamp}-{number}" for number in itertools.count(2)))
    return next(folder for name in names if not (folder := Path("runs", name)).exists())


def check_run_target(folder: Path) -> None:
    check_target(folder, "run", (WEIGHTS_NAME, WINDOWS_NAME))


def pack_windows(calibration: NDArray[np.float32], test: WindowSet) -> bytes:
    """The content of the windows file. Users are numbered in the order of their names."""
    from safetensors.numpy import save

    numbers = {user: number for number, user in enumerate(sorted(set(test.users.tolist())))}
    arrays: dict[str, NDArray[Any]] = {
        "calibration": calibration,
        "frames": test.frames,
        "starts": test.starts,
        "labels": test.labels,
        "users": np.array([numbers[user] for user in test.users.tolist()]),
        "recordings": test.recordings,
        "times_ns": test.times_ns,
    }
    if test.marks is not None:
        arrays["marks"] = test.marks
    return save(arrays)


@dataclass(frozen=True, kw_only=True)
class Run:
    folder: Path
    record: RunRecord

    @classmethod
    def open(cls, path: str | os.PathLike[str] | None = None) -> "Run":
        """Open a run. Without a path, the one that was last trained from the current folder."""
        if path is None:
            if not _LATEST.is_file():
                raise CstoolError(
                    "No run has been trained from this folder.",
                    "Name a run, or run `cstool train` first.",
                )
            with reading(_LATEST):
                path = os.fsdecode(_LATEST.read_bytes().rstrip(b"\r\n"))
        folder = Path(path)
        if not is_run(folder):
            raise CstoolError(
                f"{folder} is not a run: there is no {folder / RUN_NAME}.",
                "Give the folder that `cstool train` wrote.",
            )
        run = cls(
            folder=folder, record=read_record(folder / RUN_NAME, RunRecord, RUN_VERSION, _REMEDY)
        )
        for name in (WEIGHTS_NAME, WINDOWS_NAME):
            run._content(name)
        return run

    @classmethod
    def save(cls, folder: Path, record: RunRecord, files: dict[str, bytes]) -> "Run":
        save_folder(folder, "run", encode_record(record, RUN_VERSION), files)
        try:
            with atomic_file(_LATEST) as draft:
                draft.write_bytes(os.fsencode(folder) + b"\n")
        except CstoolError as error:
            log.warning("%s Name the run when you export it.", error.cause)
        return cls(folder=folder, record=record)

    @property
    def training(self) -> Training:
        return self.record.training

    @property
    def labels(self) -> tuple[str, ...]:
        return self.training.scores.labels

    def load(self) -> Model:
        """The run's network, on PyTorch."""
        network = self.network()
        from cstool.train.models.engine import TorchEngine

        return Model(
            source=str(self.folder),
            engine=TorchEngine(network),
            spec=self.record.spec,
            labels=self.labels,
            smoothing=self.record.smoothing,
            training=self.training,
            multi_label=self.training.multi_label,
            heads=self.training.heads,
            space=self.record.space,
        )

    def network(self) -> "Network":
        require("train", f"Running {self.folder}, which is a run and not a bundle,")
        from safetensors.torch import load

        from cstool.train.models import build_network

        network = build_network(self.training.model, self.record.spec, len(self.labels))
        network.multi_label = self.training.multi_label
        network.add_heads(self.training.heads)
        try:
            network.load_state_dict(load(self._content(WEIGHTS_NAME)))
        except RuntimeError as error:
            raise CstoolError(
                f"The weights in {self.folder} do not fit its {RUN_NAME}.", _REMEDY
            ) from error
        return network.eval()

    def windows(self) -> tuple[NDArray[np.float32], WindowSet]:
        """(windows, time, channels) of the training people for calibration, and the test set."""
        from safetensors.numpy import load

        arrays = load(self._content(WINDOWS_NAME))
        return arrays["calibration"], WindowSet(
            spec=self.record.spec,
            frames=arrays["frames"],
            starts=arrays["starts"],
            labels=arrays["labels"],
            users=np.array(sorted(self.training.test_users))[arrays["users"]],
            recordings=arrays["recordings"],
            times_ns=arrays["times_ns"],
            marks=arrays.get("marks"),
        )

    def _content(self, name: str) -> bytes:
        return read_verified(self.folder / name, self.record.sha256, _REMEDY)
