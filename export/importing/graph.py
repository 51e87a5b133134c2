"""What the importer needs of a file format. A new one is a module and a line in `SUFFIXES`."""

from collections.abc import Callable, Collection
from importlib import import_module
from pathlib import Path
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from cstool.export.formats import Contents
from cstool.export.importing.interface import InputMapping, OutputMapping

SUFFIXES = {".tflite": "tflite", ".onnx": "onnx"}

Runner = Callable[[NDArray[np.float32]], dict[str, NDArray[np.float32]]]
"""Maps a model's input to its flattened outputs, as floats even if the file has integers."""


class Graph(Protocol):
    """A parsed model file. Its methods leave it as it is."""

    input_shape: tuple[int | None, ...]
    """The shape of its one input, with None for a dynamic axis."""
    input_type: str
    """The NumPy name of the input's type."""

    def load(self, shape: tuple[int, ...], extra: str | None = None) -> Runner:
        """Load it on its engine, with the inner tensor `extra` as a further output."""

    def find_embedding(self, scores: str) -> str | None:
        """Name the input of the linear layer that gives the output `scores`, if there is one."""

    def rewrite(self, inputs: InputMapping, outputs: OutputMapping) -> bytes:
        """Return a file with the bundle's model interface around the same layers."""

    def list_layer_sizes(self) -> list[int]:
        """Count the weights of each convolution and linear layer, in the order of execution."""

    def quantise(self, layers: Collection[int], calibration: NDArray[np.float32]) -> bytes:
        """Return a rewritten float file with these of its layers in int8."""

    def count_weights(self) -> dict[str, int]:
        """Count the values in its constants of several axes, by the NumPy name of their type."""

    def describe(self) -> Contents:
        """List its operators and format versions for the card."""


def read_graph(path: Path) -> Graph:
    graph: Graph = import_module(f"{__package__}.{SUFFIXES[path.suffix.lower()]}").read(path)
    return graph


def measure_share(weights: dict[str, int], *types: str) -> float:
    """Return the share of the weights that have one of these types."""
    return sum(weights.get(name, 0) for name in types) / max(sum(weights.values()), 1)


def quantise_values(
    values: NDArray[np.float32], dtype: np.dtype[np.generic], scale: float, zero_point: int
) -> NDArray[np.generic]:
    """Convert float values to a file's input type. Only an integer type uses the scale."""
    if dtype.kind == "f":
        return values.astype(dtype)
    limits = np.iinfo(dtype.name)
    steps = np.rint(values / np.float32(scale)) + zero_point
    return np.asarray(np.clip(steps, limits.min, limits.max).astype(dtype))
