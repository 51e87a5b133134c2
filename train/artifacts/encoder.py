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
    method: str
    model: str
    spec: SignalSpec
    users: tuple[str, ...]
    """Whose recordings it has seen."""
    left_out: tuple[str, ...]
    windows: int
    sha256: dict[str, str]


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
    folder: Path
    record: EncoderRecord

    @classmethod
    def open(cls, path: str | os.PathLike[str]) -> "Encoder":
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
        save_folder(folder, "encoder", encode_record(record, ENCODER_VERSION), files)
        return cls(folder=folder, record=record)

    def load_into(self, network: "Network") -> "dict[str, Tensor]":
        """Set the network's encoder and input scaling. Returns the Fisher information."""
        from safetensors.torch import load

        from cstool.train.models.network import in_encoder

        weights, fisher = (
            load(read_verified(self.folder / name, self.record.sha256, _REMEDY))
            for name in (_WEIGHTS, _FISHER)
        )
        state = network.state_dict()
        needed = {name: value.shape for name, value in state.items() if in_encoder(name)}
        if needed != {name: value.shape for name, value in weights.items()}:
            raise CstoolError(
                f"{self.folder} does not fit a {self.record.model} with this many classes.",
                "Use fewer classes, or train without --encoder.",
            )
        network.load_state_dict(state | weights)
        return {name: value.to(network.head.weight.device) for name, value in fisher.items()}
