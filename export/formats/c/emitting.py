"""Generates the C code of a program, step by step."""

import numpy as np
from numpy.typing import NDArray

from cstool.export.formats.c.code import ConstantArray, GeneratedCode, define_floats, format_type
from cstool.export.formats.c.loops import LoopEmitter
from cstool.export.formats.c.program import AveragePool, Layer, Matrix, Mean, Program, Step, Store
from cstool.export.formats.c.rows import RowEmitter

_MAX_BIAS = 2**24
_MAX_ACCUMULATOR = 2**30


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
        elif isinstance(step, AveragePool) or (
            isinstance(step, Store) and step.source.mixes_columns
        ):
            code.functions.append(RowEmitter(step, name).emit())
            calls[step] = f"{name}("
        elif isinstance(step, Store | Mean):
            code.functions.append(LoopEmitter(code, step, name).emit())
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
            if isinstance(step, Layer | Store | Mean | AveragePool)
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


def _format_address(matrix: Matrix, row: int) -> str:
    if matrix.offset is None:
        return f"window + {row * matrix.pitch}"
    return f"({format_type(matrix)} *)(void *)(memory + {matrix.offset + row * matrix.row_bytes})"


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
            define_floats(code, f"{own}_weights", factor),
            define_floats(code, f"{own}_biases", biases * (index == 1)),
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
            define_floats(code, f"{name}_weights", weights),
            define_floats(code, f"{name}_biases", biases),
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
        scales = define_floats(code, f"{name}_scales", factors)
        fields = f"{len(grouped)}, {shape}, {result_zero}, {name}_weights, {name}_biases, {scales}"
    code.layers.append(f"static const cs_{kind}_layer {name} = {{{fields}}};")
