"""Generates the C code of a program, in simple loops that the compiler can vectorise."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from cstool.export.formats.c.literals import format_float
from cstool.export.formats.c.program import Expression, Layer, Matrix, Mean, Program, Step, Store

_VECTOR_LENGTH = 32  # In values. Narrow rows are processed in multiples of this.
_PARTIAL_SUMS = 4  # Independent accumulators hide the latency of addition in a sum over time.
_MAX_BIAS = 2**24
_MAX_ACCUMULATOR = 2**30


@dataclass(frozen=True)
class ConstantArray:
    """A `static const` array in `weights.h`."""

    type: str
    name: str
    values: list[str]


@dataclass
class GeneratedCode:
    """The pieces of C that the templates insert."""

    arrays: list[ConstantArray] = field(default_factory=list)
    layers: list[str] = field(default_factory=list)
    """The definitions of the structs that describe each layer to its kernel."""
    functions: list[str] = field(default_factory=list)
    """The functions of the `Store` and `Mean` steps."""
    body: list[str] = field(default_factory=list)
    """The lines of the `CS_FORWARD` macro, which defines a forward pass per instruction set."""


def emit(program: Program) -> GeneratedCode:
    """Generate the code of a program whose memory has been planned."""
    code, names = GeneratedCode(), {step: f"step{i}" for i, step in enumerate(program.steps)}
    calls: dict[Step, str] = {}
    for step, name in names.items():
        if isinstance(step, Layer) and step.winograd:
            continue
        if isinstance(step, Layer):
            kind = "q8" if step.result.quantisation else "f32"
            _define_layer(code, step, name, kind)
            calls[step] = f"cs_{kind}_##path(&{name}, "
        elif isinstance(step, Store | Mean):
            code.functions.append(_LoopEmitter(code, step, name).emit())
            calls[step] = f"{name}("
        else:
            calls[step] = "cs_softmax("

    def call(step: Step, first: int = 0) -> str:
        """Return the call that computes the step's result from row `first` on."""
        stride = step.stride if isinstance(step, Layer) else 1
        addresses = [
            *(_format_address(m, first * stride) for m in step.inputs()),
            _format_address(step.result, first),
        ]
        count = (
            step.result.rows - first
            if isinstance(step, Layer | Store | Mean)
            else step.source.columns
        )
        return f"{calls[step]}{', '.join(addresses)}, {count});"

    if program.reused:
        last, shift = list(program.reused.items())[-1]
        kept, first, new_row_calls = last.result, last.result.rows - shift, []
        for step in reversed(program.reused):
            new_row_calls.append(call(step, first))
            first *= step.stride if isinstance(step, Layer) else 1
        moved = f"{kept.offset}, {shift * kept.row_bytes}, {(kept.rows - shift) * kept.row_bytes}"
        code.body += ["if (resume) {", f"    cs_shift_rows(memory + {moved});"]
        code.body += [*(f"    {line}" for line in reversed(new_row_calls)), "} else {"]
        code.body += [*(f"    {call(step)}" for step in program.reused), "}"]
    else:
        code.body.append("(void)resume;")
    for step in program.steps[len(program.reused) :]:
        winograd_calls = isinstance(step, Layer) and _emit_winograd(code, step, names[step])
        code.body += winograd_calls or [call(step)]
    return code


def _format_type(matrix: Matrix) -> str:
    return "cs_q8" if matrix.quantisation else "float"


def _format_address(matrix: Matrix, row: int) -> str:
    if matrix.offset is None:
        return f"window + {row * matrix.pitch}"
    return f"({_format_type(matrix)} *)(void *)(memory + {matrix.offset + row * matrix.row_bytes})"


def _define_floats(code: GeneratedCode, name: str, values: NDArray[np.floating]) -> str:
    """Add a constant float array to `code`, and return its name."""
    code.arrays.append(
        ConstantArray("float", name, [format_float(value) for value in values.ravel()])
    )
    return name


def _pad_weights(layer: Layer) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """Return (depth, columns) weights and their biases, zero-padded to the matrices' pitch."""
    (given,), result = layer.inputs(), layer.result
    padding = result.pitch - result.columns
    weights = np.pad(layer.weights, [(0, 0), (0, given.pitch - given.columns), (0, padding)])
    return weights.reshape(-1, result.pitch), np.pad(layer.biases, (0, padding))


def _emit_winograd(code: GeneratedCode, layer: Layer, name: str) -> list[str]:
    """Return the calls of a Winograd layer (see `kernels/winograd.h`), or none for other layers."""
    if not layer.winograd:
        return []
    (given,), result, (parts, products) = layer.inputs(), layer.result, layer.winograd
    (weights, biases), width = _pad_weights(layer), given.pitch
    g0, g1, g2 = np.split(np.pad(weights.astype(np.float64), [(0, width), (0, 0)]), 3)
    transformed = _format_address(parts, 0)
    addresses = f"{_format_address(given, 0)}, {transformed}"
    lines = [f"cs_winograd_input({addresses}, {width}, {result.rows});"]
    for index, factor in enumerate((g0, (g0 + g1 + g2) / 2, (g0 - g1 + g2) / 2, g2[:width])):
        own = f"{name}_m{index}"
        # Both rows add m1, so it takes the bias.
        arrays = [
            _define_floats(code, f"{own}_weights", factor),
            _define_floats(code, f"{own}_biases", biases * (index == 1)),
        ]
        fields = f"{len(factor)}, {parts.pitch}, {result.pitch}, 0, {', '.join(arrays)}"
        code.layers.append(f"static const cs_f32_layer {own} = {{{fields}}};")
        product = _format_address(products, index * parts.rows)
        addresses = f"{transformed} + {2 * index * width}, {product}"
        lines.append(f"cs_f32_##path(&{own}, {addresses}, {parts.rows});")
    addresses = f"{_format_address(products, 0)}, {_format_address(result, 0)}"
    return [
        *lines,
        f"cs_winograd_output({addresses}, {result.pitch}, {int(layer.relu)}, {result.rows});",
    ]


def _define_layer(code: GeneratedCode, layer: Layer, name: str, kind: str) -> None:
    """Add a layer's struct and constants. int8 weights are quantised per output channel."""
    (given,), result, (weights, biases) = layer.inputs(), layer.result, _pad_weights(layer)
    shape = f"{layer.stride * given.pitch}, {result.pitch}"
    if not (given.quantisation and result.quantisation):
        arrays = (
            _define_floats(code, f"{name}_weights", weights),
            _define_floats(code, f"{name}_biases", biases),
        )
        fields = f"{len(weights)}, {shape}, {int(layer.relu)}, {', '.join(arrays)}"
    else:
        (scale, zero), (result_scale, result_zero) = given.quantisation, result.quantisation
        # A dead channel has tiny weights, and its bias must still fit into the accumulator.
        weight_scales = np.maximum(
            np.abs(weights).max(axis=0) / 127, np.abs(biases) / (scale * _MAX_BIAS)
        )
        weight_scales = weight_scales.clip(min=1e-12).astype(np.float64)
        integers = np.pad(
            np.rint(weights / weight_scales).astype(int), [(0, -len(weights) % 4), (0, 0)]
        )
        sums, factors = integers.sum(axis=0), scale * weight_scales / result_scale
        offsets = np.rint(biases / (scale * weight_scales)).astype(int) - zero * sums
        largest = np.abs(offsets) + 255 * np.abs(integers).sum(axis=0)
        if (largest * np.maximum(factors, 1)).max() > _MAX_ACCUMULATOR:
            raise ValueError("a layer's sums could overflow 32 bits")
        # (depth, columns) -> (groups, columns, 4)
        grouped = integers.reshape(-1, 4, result.pitch).transpose(0, 2, 1)
        terms = zip(offsets, sums, strict=True)
        code.arrays += [
            ConstantArray("int8_t", f"{name}_weights", [str(value) for value in grouped.ravel()]),
            ConstantArray(
                "int32_t", f"{name}_biases", [f"CS_BIAS({bias},{total})" for bias, total in terms]
            ),
        ]
        scales = _define_floats(code, f"{name}_scales", factors)
        fields = f"{len(grouped)}, {shape}, {result_zero}, {name}_weights, {name}_biases, {scales}"
    code.layers.append(f"static const cs_{kind}_layer {name} = {{{fields}}};")


class _LoopEmitter:
    """Generates the function of one `Store` or `Mean`, with `r` as the row and `c` the column."""

    def __init__(self, code: GeneratedCode, step: Store | Mean, name: str) -> None:
        self._code, self._step, self._name = code, step, name
        self._inputs, self._constants = step.inputs(), dict[Expression, str]()
        columns = step.source.columns
        contiguous = step.result.pitch == columns and all(
            leaf.constant is not None
            or (leaf.rows > 1 and leaf.matrix and leaf.matrix.pitch == columns)
            for leaf in step.source.leaves()
        )
        self._rows_per_pass = (
            _VECTOR_LENGTH // math.gcd(_VECTOR_LENGTH, columns)
            if isinstance(step, Store) and contiguous
            else 1
        )

    def emit(self) -> str:
        step = self._step
        inputs = [f"const {_format_type(m)} *restrict in{i}" for i, m in enumerate(self._inputs)]
        output = f"{_format_type(step.result)} *restrict out"
        head = f"{self._name}({', '.join(inputs)}, {output}, int rows)"
        lines = self._emit_store(step) if isinstance(step, Store) else self._emit_mean(step)
        return "\n".join([f"CS_INLINE void {head} {{", *(f"    {line}" for line in lines), "}"])

    def _emit_store(self, step: Store) -> list[str]:
        columns, rows = step.source.columns, self._rows_per_pass
        quantisation = step.result.quantisation
        value = (
            self._emit_quantised(step.source, *quantisation)
            if quantisation
            else self._emit_expression(step.source)
        )
        statement = f"    out[r * {step.result.pitch} + {step.first_column} + c] = {value};"
        lines = ["int r = 0;", f"CS_ROLLED for (; r + {rows} <= rows; r += {rows})"]
        lines += [f"    CS_ROLLED for (int c = 0; c < {rows * columns}; c++)", f"    {statement}"]
        if rows > 1:
            lines += [f"CS_ROLLED for (int c = 0; c < rows % {rows} * {columns}; c++)", statement]
        return lines

    def _emit_quantised(self, expression: Expression, scale: float, zero: int) -> str:
        """Quantise an expression. If it ends in a clamp, fuse that with the clamp to int8."""
        ends = np.array([-zero, 255 - zero], float)
        bounds = [
            o.constant[0] for o in expression.operands if o.constant is not None and o.columns == 1
        ]
        if expression.pattern.startswith("cs_clamp") and len(bounds) == 2:
            expression, ends = expression.operands[0], np.clip(np.divide(bounds, scale), *ends)
        scaled = f"{self._emit_expression(expression)} * {format_float(1 / scale)}"
        return f"cs_quantise(cs_clamp({scaled}, {', '.join(map(format_float, ends))}), {zero})"

    def _emit_mean(self, step: Mean) -> list[str]:
        value = self._emit_expression(step.source)
        columns, count = step.source.columns, step.source.rows
        if not step.over_time:
            return [
                "for (int r = 0; r < rows; r++) {",
                "    float sum = 0.0f;",
                f"    for (int c = 0; c < {columns}; c++) sum += {value};",
                f"    out[r] = sum * {format_float(1 / columns)};",
                "}",
            ]
        parts, each = (
            _PARTIAL_SUMS if columns < _VECTOR_LENGTH else 1,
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
            f"{each} out[c] = ({total}) * {format_float(1 / count)};",
        ]

    def _emit_expression(self, expression: Expression) -> str:
        if expression.operands:
            return expression.pattern.format(*map(self._emit_expression, expression.operands))
        if expression.constant is not None:
            if expression.columns == 1:
                return format_float(expression.constant[0])
            if expression not in self._constants:
                name = f"{self._name}_constant{len(self._constants)}"
                values = np.tile(expression.constant, self._rows_per_pass)
                self._constants[expression] = _define_floats(self._code, name, values)
            return f"{self._constants[expression]}[c]"
        matrix = expression.matrix
        assert matrix is not None
        terms = [f"r * {matrix.pitch}"] * (expression.rows > 1)
        terms += ["c"] * (expression.columns > 1 or self._rows_per_pass > 1)
        index = " + ".join([*terms, str(expression.first_row * matrix.pitch)]).removesuffix(" + 0")
        value = f"in{self._inputs.index(matrix)}[{index}]"
        if matrix.quantisation:
            scale, zero = matrix.quantisation
            return f"cs_dequantise({value}, {zero}, {format_float(scale)})"
        return value
