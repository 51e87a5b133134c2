"""Turns PyTorch's exported graph into a `Program`, and names any operator that it cannot take."""

import math
from dataclasses import replace
from itertools import zip_longest
from typing import Any

import numpy as np
import torch
from torch import fx

from cstool.export.formats.c.layers import LayerTracer, check_over_time
from cstool.export.formats.c.literals import format_float
from cstool.export.formats.c.program import (
    AveragePool,
    Depthwise,
    Expression,
    Flatten,
    Layer,
    Matrix,
    Mean,
    Program,
    Sliding,
    Softmax,
    Store,
)
from cstool.export.formats.c.trace_state import (
    Value,
    get_operator_name,
    make_matrix,
    make_unsupported_error,
)
from cstool.export.quantisation.plan import Plan
from cstool.export.quantisation.simulation import measure_ranges

_MIN_BLOCKED_AVERAGE = 9
_PATTERNS = {
    "abs": "cs_abs({})",
    "add": "({} + {})",
    "clamp": "cs_clamp({}, {}, {})",
    "div": "({} / {})",
    "elu": "cs_elu({}, {})",
    "leaky_relu": "cs_leaky_relu({}, {})",
    "log": "cs_log({})",
    "maximum": "cs_max({}, {})",
    "minimum": "cs_min({}, {})",
    "mul": "({} * {})",
    "relu": "cs_relu({})",
    "sigmoid": "cs_sigmoid({})",
    "sqrt": "cs_sqrt({})",
    "sub": "({} - {})",
    "tanh": "cs_tanh({})",
}
_DEFAULT_ARGUMENTS = {"elu": 1.0, "leaky_relu": 0.01}


def trace(plan: Plan) -> Program:
    module = torch.export.export(plan.network, (plan.network.example(),)).module()
    return _Tracer(plan, module).trace()


class _Tracer(LayerTracer):
    """Walks the graph. Each operator is in `_PATTERNS`, or has a `_<operator>_node` method."""

    def __init__(self, plan: Plan, module: Any) -> None:
        super().__init__(measure_ranges(plan) if plan.int8_layers else {})
        self._module = module

    def trace(self) -> Program:
        (first,) = self._module.graph.find_nodes(op="placeholder")
        _, rows, columns = first.meta["val"].shape
        window = make_matrix(rows, columns)
        self._values[first] = Value(Expression.from_matrix(window), "-tc")
        for node in self._module.graph.nodes:
            if node.op == "call_function" and node not in self._values:
                value = self._evaluate(node)
                if len(node.users) > 1 and self._is_worth_storing(value.expression):
                    value = replace(value, expression=self._store(value.expression))
                self._values[node] = value
        outputs = self._module.graph.output_node().args[0]
        probabilities, embedding = (
            self._materialise(self._values[out].expression) for out in outputs
        )
        return Program(
            window=window,
            steps=self._steps,
            probabilities=probabilities,
            embedding=embedding,
            bit_exact=bool(self._ranges),
        )

    def _is_worth_storing(self, expression: Expression) -> bool:
        """Tell whether a value that is read twice is a single row, or follows from a layer's.

        Unless it is stored, a residual sum is computed again for every later block.
        """
        return bool(expression.operands) and (expression.rows == 1 or self._reads_layer(expression))

    def _reads_layer(self, expression: Expression) -> bool:
        """Tell whether an expression comes after a layer, and so is no input feature."""
        derived: set[Matrix | None] = set()
        for step in self._steps:
            if isinstance(step, Layer | Depthwise) or not derived.isdisjoint(step.inputs()):
                derived.add(step.result)
        return any(leaf.matrix in derived for leaf in expression.leaves())

    def _evaluate(self, node: fx.Node) -> Value:
        name = get_operator_name(node)
        given: Any = fx.node.map_arg(node.args, self._resolve_argument)
        if name in _PATTERNS:
            if name in _DEFAULT_ARGUMENTS and len(given) == 1:
                given = (*given, _DEFAULT_ARGUMENTS[name])
            if node.kwargs:
                raise make_unsupported_error(node, " with these arguments")
            return self._elementwise(node, _PATTERNS[name], *given)
        handler = getattr(self, f"_{name}_node", None)
        if handler is None:
            raise make_unsupported_error(node)
        value: Value = handler(node, *given, **node.kwargs)
        return value

    def _resolve_argument(self, node: fx.Node) -> Any:
        if node.op != "get_attr":
            return self._values[node]
        owner, _, name = str(node.target).rpartition(".")
        return getattr(self._module.get_submodule(owner), name).detach().numpy()

    def _elementwise(self, node: fx.Node, pattern: str, *given: Any) -> Value:
        if len(given) != pattern.count("{}") or any(one is None for one in given):
            raise make_unsupported_error(node, " with these arguments")
        axes = ""
        for value in (one for one in given if isinstance(one, Value)):
            pairs = list(zip_longest(axes[::-1], value.axes[::-1], fillvalue="-"))[::-1]
            axes = "".join(map(max, pairs))  # Either letter is greater than "-".
            if ("c", "t") in pairs or ("t", "c") in pairs or max(map(axes.count, "ct")) > 1:
                raise make_unsupported_error(node, " of time with channels")
        operands = [
            one.expression if isinstance(one, Value) else _make_constant(node, one, axes)
            for one in given
        ]
        rows, columns = (max(getattr(o, size) for o in operands) for size in ("rows", "columns"))
        return Value(
            Expression(rows=rows, columns=columns, pattern=pattern, operands=tuple(operands)), axes
        )

    def _gelu_node(self, node: fx.Node, value: Value, approximate: str = "none") -> Value:
        name = "cs_gelu_tanh" if approximate == "tanh" else "cs_gelu"
        return self._elementwise(node, f"{name}({{}})", value)

    def _prelu_node(self, node: fx.Node, value: Value, slopes: Any) -> Value:
        return self._elementwise(node, _PATTERNS["leaky_relu"], value, _along_axis_1(slopes, value))

    def _batch_norm_node(self, node: fx.Node, value: Value, *arguments: Any) -> Value:
        """Apply a batch normalisation that could not be folded into a layer."""
        weight, bias, mean, variance, _, _, epsilon, _ = arguments
        gain = (1 if weight is None else weight) / np.sqrt(variance + epsilon)
        terms = (_along_axis_1(own, value) for own in (mean, gain, 0 if bias is None else bias))
        return self._elementwise(node, "(({} - {}) * {} + {})", value, *terms)

    def _reshape_node(self, node: fx.Node, value: Value, *_: Any) -> Value:
        """Add or remove axes of size 1, or flatten time and channels into one row."""
        before, after = (own.meta["val"].shape for own in (node.all_input_nodes[0], node))
        long = [(axis, size) for axis, size in zip(value.axes, before, strict=True) if size > 1]
        sizes = [size for size in after if size > 1]
        axes, source = [axis for axis, _ in long], value.expression
        if len(sizes) == 1 and len(long) == 2:
            result = make_matrix(1, sizes[0])
            step = Flatten(source=self._in_memory(source), result=result, by_channel=axes[0] == "c")
            source, axes = self._record(step), ["c"]
        elif sizes != [size for _, size in long]:
            raise make_unsupported_error(node, " that splits time or the channels")
        return Value(source, "".join(axes.pop(0) if size > 1 else "-" for size in after))

    _flatten_node = _view_node = _reshape_node

    def _dropout_node(self, node: fx.Node, value: Value, *_: Any) -> Value:
        return value

    def _unsqueeze_node(self, node: fx.Node, value: Value, dim: int) -> Value:
        dim %= len(value.axes) + 1
        return replace(value, axes=f"{value.axes[:dim]}-{value.axes[dim:]}")

    def _permute_node(self, node: fx.Node, value: Value, dims: list[int]) -> Value:
        return replace(value, axes="".join(value.axes[dim] for dim in dims))

    def _slice_node(
        self, node: fx.Node, value: Value, dim: int, start: int, end: int, step: int = 1
    ) -> Value:
        if value.axes[dim] == "-":
            return value
        if step != 1:
            raise make_unsupported_error(node, " with a step")
        if value.axes[dim] == "c":
            columns = _list_columns(value.expression)[start:end]
            return replace(value, expression=Expression.from_columns(columns))
        expression = self._in_memory(value.expression)
        span = range(expression.rows)[start:end]
        part = replace(expression, rows=len(span), first_row=expression.first_row + span.start)
        return replace(value, expression=part)

    def _mean_node(
        self, node: fx.Node, value: Value, dims: Any = (), keepdim: bool = False
    ) -> Value:
        dims = [dim % len(value.axes) for dim in dims] or range(len(value.axes))
        expression = value.expression
        if expression.mixes_columns:
            expression = self._store(expression)
        for kind in sorted({value.axes[dim] for dim in dims} - {"-"}, reverse=True):
            shape = (1, expression.columns) if kind == "t" else (expression.rows, 1)
            step = Mean(source=expression, result=make_matrix(*shape), over_time=kind == "t")
            expression = self._record(step)
        gone = "-" if keepdim else ""
        return Value(
            expression, "".join(gone if d in dims else a for d, a in enumerate(value.axes))
        )

    def _sum_node(
        self, node: fx.Node, value: Value, dims: Any = (), keepdim: bool = False
    ) -> Value:
        if [value.axes[dim] for dim in dims] == ["t"]:
            mean = self._mean_node(node, value, dims, keepdim)
            return self._elementwise(node, _PATTERNS["mul"], mean, value.expression.rows)
        if [value.axes[dim] for dim in dims] != ["c"] or not keepdim:
            raise make_unsupported_error(node, " other than over the channels, with keepdim")
        terms = [Expression.from_columns([one]) for one in _list_columns(value.expression)]
        return replace(value, expression=_add_up(terms))

    def _avg_pool2d_node(
        self, node: fx.Node, value: Value, kernel: list[int], stride: Any = (), *more: Any
    ) -> Value:
        check_over_time(node, value, kernel[0], 0)
        if list(more) != [[0, 0]][: len(more)]:
            raise make_unsupported_error(node, " that is padded")
        source, length, step = value.expression, kernel[1], (stride or kernel)[1]
        result, kind = make_matrix((source.rows - length) // step + 1, source.columns), Sliding
        if self._reads_layer(source):  # It has too many channels to write each one out.
            source = self._in_memory(source)
        elif step == 1 and length >= _MIN_BLOCKED_AVERAGE:
            return replace(value, expression=self._average_in_blocks(source, length))
        else:
            kind = AveragePool
        average = kind(source=source, result=result, kernel=length, stride=step)
        return replace(value, expression=self._record(average))

    def _average_in_blocks(self, source: Expression, length: int) -> Expression:
        """Compute a long moving average from the moving sums of short blocks.

        That takes about twice the root of `length` in additions. A running sum would take two, but
        its rounding would depend on where the window starts.
        """
        if any(node.operands for node in source.list_nodes()):
            source = self._store(source)
        block, rows = math.isqrt(length), source.rows - length + 1
        covered = length - length % block
        parts = [_slice_rows(source, start, rows + covered - block) for start in range(block)]
        blocks = self._store(_add_up(parts))
        terms = [_slice_rows(blocks, start, rows) for start in range(0, covered, block)]
        terms += [_slice_rows(source, start, rows) for start in range(covered, length)]
        total = _add_up(terms)
        mean = replace(total, pattern=f"({total.pattern} * {format_float(1 / length)})")
        return self._store(mean)

    def _squeeze_node(self, node: fx.Node, value: Value, dim: int) -> Value:
        dim %= len(value.axes)
        return replace(value, axes=value.axes[:dim] + value.axes[dim + 1 :])

    def _cat_node(self, node: fx.Node, values: list[Value], dim: int = 0) -> Value:
        axes = max((value.axes for value in values), key=lambda own: own[dim] == "c")
        if "c" not in axes and axes[dim] == "-":  # Each part is a single channel.
            dim %= len(axes)
            axes = f"{axes[:dim]}c{axes[dim + 1 :]}"
        if axes[dim] != "c":
            raise make_unsupported_error(node, " other than of channels")
        if values[0].expression.rows > 1:  # Fused into its consumer, it needs no float copy.
            columns = [column for value in values for column in _list_columns(value.expression)]
            return Value(Expression.from_columns(columns), axes)
        result, column = make_matrix(1, sum(value.expression.columns for value in values)), 0
        for value in values:
            self._steps.append(Store(source=value.expression, result=result, first_column=column))
            column += value.expression.columns
        return Value(Expression.from_matrix(result), axes)

    def _softmax_node(self, node: fx.Node, value: Value, dim: int) -> Value:
        if value.axes[dim] != "c" or value.expression.rows > 1:
            raise make_unsupported_error(node, " over or along time")
        result = make_matrix(1, value.expression.columns)
        step = Softmax(source=self._store(value.expression), result=result)
        return replace(value, expression=self._record(step))


def _along_axis_1(values: Any, like: Value) -> Any:
    return np.reshape(values, (-1, *[1] * (len(like.axes) - 2)))


def _make_constant(node: fx.Node, given: Any, axes: str) -> Expression:
    constant = np.asarray(given, np.float32)
    along = zip_longest(constant.shape[::-1], axes[::-1][: constant.ndim])
    if any(size > 1 and axis != "c" for size, axis in along):
        raise make_unsupported_error(node, " with a constant that is not one for each channel")
    return Expression(rows=1, columns=constant.size, constant=constant.ravel())


def _list_columns(expression: Expression) -> list[tuple[Expression, int]]:
    return [(expression, column) for column in range(expression.columns)]


def _add_up(terms: list[Expression]) -> Expression:
    return Expression(
        rows=max(term.rows for term in terms),
        columns=terms[0].columns,
        pattern=f"({' + '.join(['{}'] * len(terms))})",
        operands=tuple(terms),
    )


def _slice_rows(expression: Expression, start: int, rows: int) -> Expression:
    """Return some rows of a matrix, or of a selection of the columns of matrices."""
    if expression.rows == 1:
        return expression
    sources = tuple((_slice_rows(e, start, rows), c) for e, c in expression.column_sources)
    first_row = expression.first_row + start
    return replace(expression, rows=rows, first_row=first_row, column_sources=sources)
