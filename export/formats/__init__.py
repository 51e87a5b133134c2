"""The formats. A new one is a module that satisfies `Converter`, and a line in `FORMATS`.

A format's name is also that of its module, its extra and its entry in the runtime's `ENGINES`.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from cstool.card import Footprint

if TYPE_CHECKING:
    from cstool.export.quantisation.plan import Plan
    from cstool.train.run import Run

PRECISIONS = ("fp32", "fp16", "int8")


@dataclass(frozen=True, kw_only=True)
class ExportTarget:
    """The file that a converter has to write."""

    path: Path
    precision: str
    run: "Run"
    prefix: str = ""
    """The prefix of the symbols in a C export. If it is empty, the modality is used."""


@dataclass(frozen=True, kw_only=True)
class Contents:
    """What a written file holds, as in the card's `ModelFile`."""

    int8_share: float
    format_versions: dict[str, int]
    operators: dict[str, int | None]
    footprint: Footprint | None = None
    download_bytes: int | None = None


class Converter(Protocol):
    """The interface of a format's module.

    A format whose engine does not run everywhere also has a `Simulator(path)` engine.
    """

    def write(self, plan: "Plan", target: ExportTarget) -> Contents:
        """Write the file, or raise if a phone would not run its layers on optimised kernels."""


@dataclass(frozen=True, kw_only=True)
class Format:
    """What a format supports, which is known without importing its converter."""

    name_pattern: str
    """The name of a file in the bundle, with `{}` for the precision."""
    tools: tuple[str, ...]
    """The distributions whose versions the card records."""
    defaults: tuple[str, ...] = ("fp32", "int8")
    """The precisions that are exported if none is asked for."""
    on_request: tuple[str, ...] = ()
    """The other precisions that the format supports."""
    layers: tuple[str, ...] | None = None
    """The names of the PyTorch layer classes that a format made from C supports, or else None."""

    @property
    def precisions(self) -> tuple[str, ...]:
        return tuple(p for p in PRECISIONS if p in self.defaults + self.on_request)


_C_LAYERS = (
    *("Conv2d", "Linear", "BatchNorm1d", "BatchNorm2d", "AvgPool2d", "MaxPool2d"),
    *("ReLU", "LeakyReLU", "PReLU", "ELU", "GELU", "Dropout", "Flatten", "Identity"),
    *("GestureFeatures", "FallFeatures"),
)

FORMATS = {
    "onnx": Format(name_pattern="model.{}.onnx", tools=("onnx", "onnxscript", "onnxruntime")),
    "tflite": Format(
        name_pattern="model.{}.tflite",
        tools=("litert-torch", "ai-edge-quantizer", "ai-edge-litert"),
    ),
    "executorch": Format(name_pattern="model.{}.pte", tools=("executorch", "torchao")),
    "coreml": Format(
        name_pattern="model.{}.mlpackage",
        tools=("coremltools",),
        defaults=("fp16", "int8"),
        on_request=("fp32",),
    ),
    "c": Format(name_pattern="c/{}", tools=("ziglang",), layers=_C_LAYERS),
    "web": Format(name_pattern="web/{}", tools=("ziglang", "wasmtime"), layers=_C_LAYERS),
}


def file_name(format: str, precision: str) -> str:
    return FORMATS[format].name_pattern.format(precision)
