"""A network as the C engine runs it: a few kinds of step over matrices of time by channel."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray


@dataclass(kw_only=True, eq=False)
class Matrix:
    rows: int
    columns: int
    pitch: int
    """Values from one row to the next."""
    quantisation: tuple[float, int] | None = None
    """The scale and zero point of one in int8."""
    offset: int | None = None
    """Its place in the arena, in bytes. The window has none."""

    @property
    def row_bytes(self) -> int:
        return self.pitch * (1 if self.quantisation else 4)


@dataclass(frozen=True, kw_only=True, eq=False)
class Expression:
    """Values that are worked out where they are used. One row or one column stands for all."""

    rows: int
    columns: int
    pattern: str = "{}"
    """C, with a place for each operand."""
    operands: tuple["Expression", ...] = ()
    matrix: Matrix | None = None
    first_row: int = 0
    constant: NDArray[np.float32] | None = None
    """(columns,)"""

    @classmethod
    def from_matrix(cls, matrix: Matrix) -> "Expression":
        return cls(rows=matrix.rows, columns=matrix.columns, matrix=matrix)

    def leaves(self) -> Iterator["Expression"]:
        if not self.operands:
            yield self
        for operand in self.operands:
            yield from operand.leaves()


@dataclass(kw_only=True, eq=False)
class Step:
    source: Expression
    result: Matrix

    def inputs(self) -> list[Matrix]:
        return list(dict.fromkeys(leaf.matrix for leaf in self.source.leaves() if leaf.matrix))

    def count_source_rows(self, result_rows: int) -> int:
        """How many rows of the source the first rows of the result take."""
        return self.source.rows


@dataclass(kw_only=True, eq=False)
class Store(Step):
    """Writes a formula out, quantising it if the result is int8."""

    first_column: int = 0

    def count_source_rows(self, result_rows: int) -> int:
        return result_rows


@dataclass(kw_only=True, eq=False)
class Mean(Step):
    over_time: bool


@dataclass(kw_only=True, eq=False)
class Softmax(Step):
    pass


@dataclass(kw_only=True, eq=False)
class Layer(Step):
    """A convolution over time. A linear layer is one with a kernel of 1."""

    weights: NDArray[np.float32]
    """(kernel, inputs, outputs)"""
    biases: NDArray[np.float32]
    stride: int
    relu: bool
    winograd: tuple[Matrix, Matrix] | None = None
    """The inputs and results of its products, if it works out two rows at a time."""

    def count_source_rows(self, result_rows: int) -> int:
        return (result_rows - 1) * self.stride + len(self.weights)


@dataclass(kw_only=True)
class Program:
    window: Matrix
    steps: list[Step]
    probabilities: Matrix
    embedding: Matrix
    bit_exact: bool
    """Whether float layers have to round alike on every path, as those of an int8 model do."""
    reused: dict[Step, int] = field(default_factory=dict)
    """The first steps, each with the rows by which its result moves from one hop to the next."""
