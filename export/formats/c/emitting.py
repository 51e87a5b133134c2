"""Writes a program's steps as C. The loops are plain, for the compiler to vectorise."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from cstool.export.formats.c.literals import float_literal
from cstool.export.formats.c.program import Formula, Layer, Matrix, Mean, Program, Step, Store

_VECTOR = 32  # Values. Narrow rows are taken so many at a time.
_PARTIAL_SUMS = 4  # So that a sum over time need not wait for each addition.
_MAX_BIAS = 2**24
_MAX_LEVEL = 2**30


@dataclass(frozen=True)
class Table:
    type: str
    name: str
    values: list[str]


@dataclass
class Source:
    tables: list[Table] = field(default_factory=list)
    layers: list[str] = field(default_factory=list)
    functions: list[str] = field(default_factory=list)
    body: list[str] = field(default_factory=list)
    """Of the macro that makes one path's forward function."""


def emit(program: Program) -> Source:
    source, names = Source(), {step: f"step{i}" for i, step in enumerate(program.steps)}
    calls: dict[Step, str] = {}
    for step, name in names.items():
        if isinstance(step, Layer) and step.pairs:
            continue
        if isinstance(step, Layer):
            kind = "q8" if step.result.levels else "f32"
            _define_layer(source, step, name, kind)
            calls[step] = f"cs_{kind}_##path(&{name}, "
        elif isinstance(step, Store | Mean):
            source.functions.append(_Loop(source, step, name).function())
            calls[step] = f"{name}("
        else:
            calls[step] = "cs_softmax("

    def call(step: Step, first: int = 0) -> str:
        """From row `first` of its result on."""
        stride = step.stride if isinstance(step, Layer) else 1
        places = [
            *(_address(m, first * stride) for m in step.inputs()),
            _address(step.result, first),
        ]
        count = (
            step.result.rows - first
            if isinstance(step, Layer | Store | Mean)
            else step.source.columns
        )
        return f"{calls[step]}{', '.join(places)}, {count});"

    if program.reused:
        last, shift = list(program.reused.items())[-1]
        kept, first, again = last.result, last.result.rows - shift, []
        for step in reversed(program.reused):
            again.append(call(step, first))
            first *= step.stride if isinstance(step, Layer) else 1
        moved = f"{kept.offset}, {shift * kept.row_bytes}, {(kept.rows - shift) * kept.row_bytes}"
        source.body += ["if (resume) {", f"    cs_move_up(memory + {moved});"]
        source.body += [*(f"    {line}" for line in reversed(again)), "} else {"]
        source.body += [*(f"    {call(step)}" for step in program.reused), "}"]
    else:
        source.body.append("(void)resume;")
    for step in program.steps[len(program.reused) :]:
        paired = isinstance(step, Layer) and _in_pairs(source, step, names[step])
        source.body += paired or [call(step)]
    return source


def _type_of(matrix: Matrix) -> str:
    return "cs_q8" if matrix.levels else "float"


def _address(matrix: Matrix, row: int) -> str:
    if matrix.offset is None:
        return f"window + {row * matrix.pitch}"
    return f"({_type_of(matrix)} *)(void *)(memory + {matrix.offset + row * matrix.row_bytes})"


def _floats(source: Source, name: str, values: NDArray[np.floating]) -> str:
    source.tables.append(Table("float", name, [float_literal(value) for value in values.ravel()]))
    return name


def _padded(layer: Layer) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """(depth, columns) weights and their biases, with zeros where the matrices have padding."""
    (given,), result = layer.inputs(), layer.result
    spare = result.pitch - result.columns
    weights = np.pad(layer.weights, [(0, 0), (0, given.pitch - given.columns), (0, spare)])
    return weights.reshape(-1, result.pitch), np.pad(layer.biases, (0, spare))


def _in_pairs(source: Source, layer: Layer, name: str) -> list[str]:
    """The calls of a layer that goes through `kernels/winograd.h`."""
    if not layer.pairs:
        return []
    (given,), result, (parts, products) = layer.inputs(), layer.result, layer.pairs
    (weights, biases), width = _padded(layer), given.pitch
    g0, g1, g2 = np.split(np.pad(weights.astype(np.float64), [(0, width), (0, 0)]), 3)
    lines = [f"cs_split_pairs({_address(given, 0)}, {_address(parts, 0)}, {width}, {result.rows});"]
    for index, factor in enumerate((g0, (g0 + g1 + g2) / 2, (g0 - g1 + g2) / 2, g2[:width])):
        own = f"{name}_m{index}"
        # Both rows add m1, so it takes the bias.
        tables = [
            _floats(source, f"{own}_weights", factor),
            _floats(source, f"{own}_biases", biases * (index == 1)),
        ]
        fields = f"{len(factor)}, {parts.pitch}, {result.pitch}, 0, {', '.join(tables)}"
        source.layers.append(f"static const cs_f32_layer {own} = {{{fields}}};")
        places = (
            f"{_address(parts, 0)} + {2 * index * width}, {_address(products, index * parts.rows)}"
        )
        lines.append(f"cs_f32_##path(&{own}, {places}, {parts.rows});")
    places = f"{_address(products, 0)}, {_address(result, 0)}"
    return [*lines, f"cs_join_pairs({places}, {result.pitch}, {int(layer.relu)}, {result.rows});"]


def _define_layer(source: Source, layer: Layer, name: str, kind: str) -> None:
    (given,), result, (weights, biases) = layer.inputs(), layer.result, _padded(layer)
    shape = f"{layer.stride * given.pitch}, {result.pitch}"
    if not (given.levels and result.levels):
        tables = (
            _floats(source, f"{name}_weights", weights),
            _floats(source, f"{name}_biases", biases),
        )
        fields = f"{len(weights)}, {shape}, {int(layer.relu)}, {', '.join(tables)}"
    else:
        (scale, zero), (result_scale, result_zero) = given.levels, result.levels
        # A dead channel has next to no weights, and its bias must still fit into a sum.
        steps = np.maximum(np.abs(weights).max(axis=0) / 127, np.abs(biases) / (scale * _MAX_BIAS))
        steps = steps.clip(min=1e-12).astype(np.float64)
        levels = np.pad(np.rint(weights / steps).astype(int), [(0, -len(weights) % 4), (0, 0)])
        sums, factors = levels.sum(axis=0), scale * steps / result_scale
        offsets = np.rint(biases / (scale * steps)).astype(int) - zero * sums
        largest = np.abs(offsets) + 255 * np.abs(levels).sum(axis=0)
        if (largest * np.maximum(factors, 1)).max() > _MAX_LEVEL:
            raise ValueError("a layer's sums could overflow 32 bits")
        # (depth, columns) -> (groups, columns, 4)
        grouped = levels.reshape(-1, 4, result.pitch).transpose(0, 2, 1)
        pairs = zip(offsets, sums, strict=True)
        source.tables += [
            Table("int8_t", f"{name}_weights", [str(level) for level in grouped.ravel()]),
            Table(
                "int32_t", f"{name}_biases", [f"CS_BIAS({bias},{total})" for bias, total in pairs]
            ),
        ]
        scales = _floats(source, f"{name}_scales", factors)
        fields = f"{len(grouped)}, {shape}, {result_zero}, {name}_weights, {name}_biases, {scales}"
    source.layers.append(f"static const cs_{kind}_layer {name} = {{{fields}}};")


class _Loop:
    """A function for one `Store` or `Mean`, in which `r` is the row and `c` the column."""

    def __init__(self, source: Source, step: Store | Mean, name: str) -> None:
        self._source, self._step, self._name = source, step, name
        self._inputs, self._constants = step.inputs(), dict[Formula, str]()
        columns = step.source.columns
        unbroken = step.result.pitch == columns and all(
            leaf.constant is not None
            or (leaf.rows > 1 and leaf.matrix and leaf.matrix.pitch == columns)
            for leaf in step.source.leaves()
        )
        self._together = (
            _VECTOR // math.gcd(_VECTOR, columns) if isinstance(step, Store) and unbroken else 1
        )

    def function(self) -> str:
        step = self._step
        inputs = [f"const {_type_of(m)} *restrict in{i}" for i, m in enumerate(self._inputs)]
        head = f"{self._name}({', '.join(inputs)}, {_type_of(step.result)} *restrict out, int rows)"
        lines = self._store(step) if isinstance(step, Store) else self._mean(step)
        return "\n".join([f"CS_INLINE void {head} {{", *(f"    {line}" for line in lines), "}"])

    def _store(self, step: Store) -> list[str]:
        columns, rows, levels = step.source.columns, self._together, step.result.levels
        value = self._quantised(step.source, *levels) if levels else self._value(step.source)
        statement = f"    out[r * {step.result.pitch} + {step.first_column} + c] = {value};"
        lines = ["int r = 0;", f"CS_ROLLED for (; r + {rows} <= rows; r += {rows})"]
        lines += [f"    CS_ROLLED for (int c = 0; c < {rows * columns}; c++)", f"    {statement}"]
        if rows > 1:
            lines += [f"CS_ROLLED for (int c = 0; c < rows % {rows} * {columns}; c++)", statement]
        return lines

    def _quantised(self, formula: Formula, scale: float, zero: int) -> str:
        """A clamp of the network's own is merged with the one to int8's range."""
        ends = np.array([-zero, 255 - zero], float)
        bounds = [
            o.constant[0] for o in formula.operands if o.constant is not None and o.columns == 1
        ]
        if formula.pattern.startswith("cs_clamp") and len(bounds) == 2:
            formula, ends = formula.operands[0], np.clip(np.divide(bounds, scale), *ends)
        levels = f"{self._value(formula)} * {float_literal(1 / scale)}"
        return f"cs_quantise(cs_clamp({levels}, {', '.join(map(float_literal, ends))}), {zero})"

    def _mean(self, step: Mean) -> list[str]:
        value, columns, count = self._value(step.source), step.source.columns, step.source.rows
        if not step.over_time:
            return [
                "for (int r = 0; r < rows; r++) {",
                "    float sum = 0.0f;",
                f"    for (int c = 0; c < {columns}; c++) sum += {value};",
                f"    out[r] = sum * {float_literal(1 / columns)};",
                "}",
            ]
        parts, each = (
            _PARTIAL_SUMS if columns < _VECTOR else 1,
            f"CS_ROLLED for (int c = 0; c < {columns}; c++)",
        )
        total = " + ".join(f"sums[{part}][c]" for part in range(parts))
        return [
            f"float sums[{parts}][{columns}] = {{{{0.0f}}}};",
            "(void)rows;",
            f"CS_ROLLED for (int first = 0; first < {count - count % parts}; first += {parts})",
            f"    CS_UNROLLED for (int part = 0, r = first; part < {parts}; part++, r++)",
            f"        {each} sums[part][c] += {value};",
            f"for (int r = {count - count % parts}; r < {count}; r++)",
            f"    {each} sums[0][c] += {value};",
            f"{each} out[c] = ({total}) * {float_literal(1 / count)};",
        ]

    def _value(self, formula: Formula) -> str:
        if formula.operands:
            return formula.pattern.format(*map(self._value, formula.operands))
        if formula.constant is not None:
            if formula.columns == 1:
                return float_literal(formula.constant[0])
            if formula not in self._constants:
                name = f"{self._name}_constant{len(self._constants)}"
                values = np.tile(formula.constant, self._together)
                self._constants[formula] = _floats(self._source, name, values)
            return f"{self._constants[formula]}[c]"
        matrix = formula.matrix
        assert matrix is not None
        terms = [f"r * {matrix.pitch}"] * (formula.rows > 1)
        terms += ["c"] * (formula.columns > 1 or self._together > 1)
        index = " + ".join([*terms, str(formula.first_row * matrix.pitch)]).removesuffix(" + 0")
        value = f"in{self._inputs.index(matrix)}[{index}]"
        if matrix.levels:
            return f"cs_dequantise({value}, {matrix.levels[1]}, {float_literal(matrix.levels[0])})"
        return value
