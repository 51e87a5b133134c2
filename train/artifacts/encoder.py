"""A pretrained encoder on disk, to be fine-tuned later on new labels."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from cstool.errors import CstoolError
from cstool.records import encode_record, read_record
from cstool.signals import SignalSpec
from cstool.train.artifacts.storage import check_target, read_verified, save_folder

if TYPE_CHECKING:
    from torch import Tensor

    from cstool.train.models.network import Network

ENCODER_NAME = "encoder.json"
ENCODER_VERSION = 1

_WEIGHTS, _FISHER = "weights.safetensors", "fisher.safetensors"
_REMEDY = "Copy the encoder again, or pretrain again."


@dataclass(frozen=True, kw_only=True)
class EncoderRecord:
    """The content of `encoder.json`."""

    data: str
    """The data set that the encoder was pretrained on."""
    method: str
    """The pretraining method, with its options."""
    model: str
    """The architecture."""
    spec: SignalSpec
    """The encoder takes this signal."""
    users: tuple[str, ...]
    """The encoder has seen the recordings of these users."""
    left_out: tuple[str, ...]
    """These users were held out, so that a later training can be scored on them."""
    windows: int
    """Pretraining drew from this many windows."""
    sha256: dict[str, str]
    """Maps each file's name to its SHA-256."""


def is_encoder(path: Path) -> bool:
    return (path / ENCODER_NAME).is_file()


def check_encoder_target(folder: Path) -> None:
    check_target(folder, "encoder", (_WEIGHTS, _FISHER))


def pack_encoder(network: "Network", fisher: "dict[str, Tensor]") -> dict[str, bytes]:
    from safetensors.torch import save

    from cstool.train.models.network import in_encoder

    return {
        _WEIGHTS: save({k: value for k, value in network.state_dict().items() if in_encoder(k)}),
        _FISHER: save({name: value.cpu().contiguous() for name, value in fisher.items()}),
    }


@dataclass(frozen=True, kw_only=True)
class Encoder:
    """A pretrained encoder on disk, as `pretrain` writes it."""

    folder: Path
    """This folder holds the encoder's files."""
    record: EncoderRecord
    """This says how the encoder was pretrained, and on what."""

    def __fspath__(self) -> str:
        return str(self.folder)

    def __repr__(self) -> str:
        return f"<Encoder {self.folder}: {self.record.model} for windows of {self.record.spec}>"

    @classmethod
    def open(cls, path: str | os.PathLike[str]) -> "Encoder":
        """Open an encoder and verify its checksums.

        Args:
            path: The folder that `pretrain` wrote.

        Returns:
            The encoder. Its weights are not loaded yet.

        Raises:
            CstoolError: If the folder is not an encoder, is damaged, or has a newer format.
        """
        folder = Path(path)
        if not is_encoder(folder):
            raise CstoolError(
                f"{folder} is not an encoder: there is no {folder / ENCODER_NAME}.",
                "Give the folder that `cstool pretrain` wrote.",
            )
        record = read_record(folder / ENCODER_NAME, EncoderRecord, ENCODER_VERSION, _REMEDY)
        for name in (_WEIGHTS, _FISHER):
            read_verified(folder / name, record.sha256, _REMEDY)
        return cls(folder=folder, record=record)

    @classmethod
    def save(cls, folder: Path, record: EncoderRecord, files: dict[str, bytes]) -> "Encoder":
        """Write an encoder atomically.

        Args:
            folder: Where to write it. An earlier encoder there is replaced.
            record: The content of `encoder.json`.
            files: The content of each other file, by name.

        Returns:
            The saved encoder.

        Raises:
            CstoolError: If the folder holds other files or cannot be written.
        """
        save_folder(folder, "encoder", encode_record(record, ENCODER_VERSION), files)
        return cls(folder=folder, record=record)

    def load_into(self, network: "Network") -> "dict[str, Tensor]":
        """Load the encoder's weights and input scaling into a network.

        Args:
            network: A network of the same architecture. Its classifier stays as it is.

        Returns:
            The Fisher information of each encoder parameter, by name.

        Raises:
            CstoolError: If a file is damaged, or the weights do not fit the network.
        """
        from safetensors.torch import load

        from cstool.train.models.network import in_encoder

        weights, fisher = (
            load(read_verified(self.folder / name, self.record.sha256, _REMEDY))
            for name in (_WEIGHTS, _FISHER)
        )
        state, weights = network.state_dict(), network.adapt_encoder(weights)
        needed = {name: value.shape for name, value in state.items() if in_encoder(name)}
        if needed != {name: value.shape for name, value in weights.items()}:
            raise CstoolError(
                f"{self.folder} does not fit a {self.record.model} with this many classes.",
                "Use fewer classes, or train without --encoder.",
            )
        network.load_state_dict(state | weights)
        return {name: value.to(network.head.weight.device) for name, value in fisher.items()}
