"""The intermediate representation of the C export: steps over (time, channel) matrices."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray


@dataclass(kw_only=True, eq=False)
class Matrix:
    """A (time, channel) buffer of float or int8 values."""

    rows: int
    columns: int
    pitch: int
    """The number of values from one row to the next, padding included."""
    quantisation: tuple[float, int] | None = None
    """The scale and zero point of an int8 matrix, or None for a float one."""
    offset: int | None = None
    """The position in the arena, in bytes. The input window is outside the arena and has none."""

    @property
    def row_bytes(self) -> int:
        return self.pitch * (1 if self.quantisation else 4)


@dataclass(frozen=True, kw_only=True, eq=False)
class Expression:
    """An elementwise expression, which is fused into the step that uses it.

    A leaf is a matrix or a constant. A single row or column is broadcast.
    """

    rows: int
    columns: int
    pattern: str = "{}"
    """The C code, with `{}` for each operand."""
    operands: tuple["Expression", ...] = ()
    matrix: Matrix | None = None
    first_row: int = 0
    constant: NDArray[np.float32] | None = None
    """The values of a constant leaf, as (columns,)."""
    column_sources: tuple[tuple["Expression", int], ...] = ()
    """For a slice or a concatenation of channels: the expression and column behind each column."""

    @classmethod
    def from_matrix(cls, matrix: Matrix) -> "Expression":
        return cls(rows=matrix.rows, columns=matrix.columns, matrix=matrix)

    @classmethod
    def from_columns(cls, sources: "Sequence[tuple[Expression, int]]") -> "Expression":
        rows = max(expression.rows for expression, _ in sources)
        return cls(rows=rows, columns=len(sources), column_sources=tuple(sources))

    def list_nodes(self) -> list["Expression"]:
        """Return this expression and all below it, each once however often it is used."""
        nodes: dict[Expression, None] = {}

        def visit(node: Expression) -> None:
            if node not in nodes:
                nodes[node] = None
                for child in (*node.operands, *(source for source, _ in node.column_sources)):
                    visit(child)

        visit(self)
        return list(nodes)

    def leaves(self) -> list["Expression"]:
        return [node for node in self.list_nodes() if not (node.operands or node.column_sources)]

    @property
    def mixes_columns(self) -> bool:
        """Whether a column depends on other columns, so that no one loop computes them all."""
        return any(node.column_sources for node in self.list_nodes())


@dataclass(kw_only=True, eq=False)
class Step:
    """One operation, which reads an expression and writes a matrix."""

    source: Expression
    result: Matrix

    def inputs(self) -> list[Matrix]:
        return list(dict.fromkeys(leaf.matrix for leaf in self.source.leaves() if leaf.matrix))

    @property
    def row_stride(self) -> int | None:
        """The source rows from one row of the result to the next, or None if it spans them all."""
        return None

    def count_source_rows(self, result_rows: int) -> int:
        """Return how many rows of the source the first `result_rows` rows depend on."""
        return self.source.rows


@dataclass(kw_only=True, eq=False)
class Store(Step):
    """Writes an expression to memory, and quantises it if the result is int8."""

    first_column: int = 0

    @property
    def row_stride(self) -> int:
        return 1

    def count_source_rows(self, result_rows: int) -> int:
        return result_rows


@dataclass(kw_only=True, eq=False)
class Mean(Step):
    """Averages over time, or else over the channels."""

    over_time: bool

    @property
    def row_stride(self) -> int | None:
        return None if self.over_time else 1


@dataclass(kw_only=True, eq=False)
class Sliding(Step):
    """Slides a kernel over each channel of a matrix, and averages by default."""

    kernel: int
    stride: int = 1
    dilation: int = 1
    padding: int = 0
    """The rows of padding before the first one. Those after the last follow from the result."""

    @property
    def is_padded(self) -> bool:
        return self.padding > 0 or self._reach(self.result.rows) > self.source.rows

    @property
    def row_stride(self) -> int | None:
        """Padding moves with the window, so no row can be kept for the next one."""
        return None if self.is_padded else self.stride

    def count_source_rows(self, result_rows: int) -> int:
        return self.source.rows if self.is_padded else self._reach(result_rows)

    def _reach(self, result_rows: int) -> int:
        return (result_rows - 1) * self.stride + (self.kernel - 1) * self.dilation + 1


class AveragePool(Sliding):
    """An unpadded moving average of any expression, with each channel written out."""


class MaxPool(Sliding):
    pass


class Unfold(Sliding):
    """Copies the rows under the kernel side by side. With a kernel of 1, it only pads."""


@dataclass(kw_only=True, eq=False)
class Depthwise(Sliding):
    """A convolution with one kernel for each channel."""

    weights: NDArray[np.float32]
    """The weights, as (kernel, channels)."""
    biases: NDArray[np.float32]
    relu: bool


@dataclass(kw_only=True, eq=False)
class Flatten(Step):
    """Writes a matrix as one row."""

    by_channel: bool
    """Whether all values of the first channel come first, and not those of the first row."""


class Softmax(Step):
    pass


@dataclass(kw_only=True, eq=False)
class Layer(Step):
    """A convolution over time. A linear layer is one with a kernel of 1."""

    weights: NDArray[np.float32]
    """The weights, as (kernel, inputs, outputs)."""
    biases: NDArray[np.float32]
    stride: int
    relu: bool
    winograd: tuple[Matrix, Matrix] | None = None
    """The scratch matrices for the transformed inputs and the products of a Winograd layer."""
    widened: Matrix | None = None
    """The scratch matrix in which an int8 kernel may widen its input rows to 16 bits."""

    @property
    def row_stride(self) -> int:
        return self.stride

    def count_source_rows(self, result_rows: int) -> int:
        return (result_rows - 1) * self.stride + len(self.weights)


@dataclass(frozen=True, kw_only=True)
class Overlap:
    """The rows of a result that an earlier window has already computed."""

    first_new_row: int
    kept_rows: range
    """The earlier rows that later steps still read. A stream keeps them in its history."""
    shift: int
    """The number of rows by which the result moves in `phases` hops."""
    phases: int
    """The hops after which the result has moved by whole rows. Each has its own kept rows."""
    offset: int
    """The position of the kept rows in the history, in bytes."""


@dataclass(kw_only=True)
class Program:
    """The steps of a network in order, with its input and outputs."""

    window: Matrix
    steps: list[Step]
    probabilities: Matrix
    embedding: Matrix
    bit_exact: bool
    """Whether float layers must round alike on every instruction set, as in an int8 model."""
    overlaps: dict[Step, Overlap] = field(default_factory=dict)
    """The steps that compute only their new rows in a stream."""

    padded: bool = False
    """Whether a stream starts from a constant window, so that it never computes a whole one."""
    first_frame: int = 0
    """The first frame of the window that a stream keeps. It is 0 unless `padded`."""

    @property
    def phases(self) -> int:
        return math.lcm(*(overlap.phases for overlap in self.overlaps.values()))

    @property
    def history_bytes(self) -> int:
        overlaps = self.overlaps.items()
        return sum(o.phases * len(o.kept_rows) * step.result.row_bytes for step, o in overlaps)
