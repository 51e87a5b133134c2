"""Traces convolutions, linear layers, padding and pooling."""

from dataclasses import replace
from typing import Any

import numpy as np
from torch import fx

from cstool.export.formats.c.program import Depthwise, Expression, Layer, MaxPool, Unfold
from cstool.export.formats.c.trace_state import (
    Quantisation,
    StepRecorder,
    Value,
    get_operator_name,
    make_matrix,
    make_unsupported_error,
)
from cstool.export.quantisation.simulation import Ranges, compute_affine_params

_PLANE = "-c-t"


def check_over_time(node: fx.Node, value: Value, height: int, padding: int) -> None:
    """Raise unless a layer with this kernel height and vertical padding slides over time alone."""
    fits = len(value.axes) == 4 and all(
        a in ("-", b) for a, b in zip(value.axes, _PLANE, strict=True)
    )
    if not fits or height != 1 or padding:
        raise make_unsupported_error(node, " that is not over time alone")


def _count_rows(node: fx.Node) -> int:
    return int(node.meta["val"].shape[-1])


class LayerTracer(StepRecorder):
    """The part of the tracer that handles the operators with weights or a kernel."""

    def __init__(self, ranges: Ranges) -> None:
        super().__init__()
        self._ranges = ranges

    def _linear_node(self, node: fx.Node, value: Value, weight: Any, bias: Any = None) -> Value:
        if value.axes[-1] != "c" and (value.axes[-1] == "t" or value.expression.columns > 1):
            raise make_unsupported_error(node, " across time")
        value = replace(value, axes=f"{value.axes[:-1].replace('c', '-')}c")
        return self._add_layer(node, value, weight.T[None], bias, 1)

    def _conv2d_node(
        self,
        node: fx.Node,
        value: Value,
        weight: Any,
        bias: Any = None,
        stride: Any = (1, 1),
        padding: Any = (0, 0),
        dilation: Any = (1, 1),
        groups: int = 1,
    ) -> Value:
        if isinstance(padding, str):
            padding = (0, dilation[1] * (weight.shape[3] - 1) // 2 * (padding == "same"))
        check_over_time(node, value, weight.shape[2], padding[0])
        weights = weight[:, :, 0].transpose(2, 1, 0)  # (kernel, inputs of a group, outputs)
        (kernel, _, outputs), source, rows = weights.shape, value.expression, _count_rows(node)
        given, quantisation = self._choose_quantisation(node, source)
        source = self._store(source, given)
        sizes = {"kernel": kernel, "stride": stride[1], "dilation": dilation[1]}
        if groups == outputs == source.columns > 1:
            step = Depthwise(
                source=source,
                result=make_matrix(rows, outputs, quantisation),
                weights=weights[:, 0],
                biases=np.zeros(outputs, np.float32) if bias is None else bias,
                relu=_is_rectified(node, quantisation),
                padding=padding[1],
                **sizes,
            )
            return self._add_weighted_step(node, step, _PLANE)
        weights, spacing = _spread_groups(weights, groups), stride[1]
        if dilation[1] > 1:  # The kernels take only consecutive rows.
            result = make_matrix(rows, kernel * source.columns, given)
            source = self._record(Unfold(source=source, result=result, padding=padding[1], **sizes))
            weights, spacing = weights.reshape(1, -1, outputs), 1
        elif (reach := (rows - 1) * spacing + kernel) > source.rows or padding[1]:
            source = self._pad_rows(source, padding[1], reach)
        return self._add_layer(node, Value(source, _PLANE), weights, bias, spacing)

    def _pad_node(
        self, node: fx.Node, value: Value, sides: list[int], mode: str = "constant", fill: Any = 0
    ) -> Value:
        pairs = zip(value.axes[::-1], sides[::2], sides[1::2], strict=False)
        padded = [(axis, before, after) for axis, before, after in pairs if before or after]
        if [axis for axis, *_ in padded] != ["t"] or mode != "constant" or fill or min(sides) < 0:
            raise make_unsupported_error(node, " other than of time with zeros")
        (_, before, after), source = padded[0], self._in_memory(value.expression)
        return replace(
            value, expression=self._pad_rows(source, before, before + source.rows + after)
        )

    def _pad_rows(self, source: Expression, before: int, rows: int) -> Expression:
        result = make_matrix(rows, source.columns, _get_quantisation(source))
        return self._record(Unfold(source=source, result=result, kernel=1, padding=before))

    def _max_pool2d_node(
        self,
        node: fx.Node,
        value: Value,
        kernel: list[int],
        stride: Any = (),
        padding: Any = (0, 0),
        dilation: Any = (1, 1),
        ceil_mode: bool = False,
    ) -> Value:
        check_over_time(node, value, kernel[0], padding[0])
        source = self._in_memory(value.expression)
        step = MaxPool(
            source=source,
            result=make_matrix(_count_rows(node), source.columns, _get_quantisation(source)),
            kernel=kernel[1],
            stride=(stride or kernel)[1],
            padding=padding[1],
            dilation=dilation[1],
        )
        return replace(value, expression=self._record(step))

    def _amax_node(
        self, node: fx.Node, value: Value, dims: Any = (), keepdim: bool = False
    ) -> Value:
        if {value.axes[dim] for dim in dims} - {"-"} != {"t"} or not keepdim:
            raise make_unsupported_error(node, " other than over time, with keepdim")
        source = self._in_memory(value.expression)
        result = make_matrix(1, source.columns, _get_quantisation(source))
        step = MaxPool(source=source, result=result, kernel=source.rows, stride=source.rows)
        return Value(self._record(step), value.axes.replace("t", "-"))

    def _choose_quantisation(
        self, node: fx.Node, source: Expression
    ) -> tuple[Quantisation, Quantisation]:
        """Return the quantisation of a layer's input and output, or None for a float layer."""
        ranges = self._ranges.get(str(node.all_input_nodes[1].target).removesuffix(".weight"))
        if not ranges:
            return None, None
        # The output of one int8 layer feeds the next without requantisation.
        given = _get_quantisation(source) or compute_affine_params(*ranges[0])
        return given, compute_affine_params(*ranges[1])

    def _add_layer(
        self, node: fx.Node, value: Value, weights: Any, bias: Any, stride: int
    ) -> Value:
        (kernel, _, outputs), source = weights.shape, value.expression
        given, quantisation = self._choose_quantisation(node, source)
        result = make_matrix((source.rows - kernel) // stride + 1, outputs, quantisation)
        result.pitch = -(-outputs // 8) * 8
        step = Layer(
            source=self._store(source, given),
            result=result,
            weights=weights,
            biases=np.zeros(outputs, np.float32) if bias is None else bias,
            stride=stride,
            relu=_is_rectified(node, quantisation),
        )
        return self._add_weighted_step(node, step, value.axes)

    def _add_weighted_step(self, node: fx.Node, step: Layer | Depthwise, axes: str) -> Value:
        value = Value(self._record(step), axes)
        if step.relu:
            self._values[next(iter(node.users))] = value
        return value


def _is_rectified(node: fx.Node, quantisation: Quantisation) -> bool:
    """Tell whether a layer can take over the ReLU after it. In int8, its range must start at 0."""
    consumers = [get_operator_name(user) for user in node.users]
    return consumers == ["relu"] and not (quantisation and quantisation[1])


def _get_quantisation(expression: Expression) -> Quantisation:
    return expression.matrix.quantisation if expression.matrix else None


def _spread_groups(weights: Any, groups: int) -> Any:
    """Return the (kernel, inputs, outputs) weights of a grouped convolution as a full one."""
    _, inputs, outputs = weights.shape
    is_own = np.kron(np.eye(groups, dtype=bool), np.ones((inputs, outputs // groups), bool))
    return np.where(is_own, np.tile(weights, (1, groups, 1)), np.float32(0))
