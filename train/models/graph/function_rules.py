"""Rewrites PyTorch's arithmetic and shape operators as stored ones.

A rule takes the builder, the shape of the result, and the operator's arguments in order.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import torch

from cstool.train.models.graph.building import GraphBuilder, Operand, UnsupportedError, Value

Shape = tuple[int, ...]
Rule = Callable[..., Any]

_MAX_POWER = 4


def _convert(graph: GraphBuilder, shape: Shape, x: Value, *options: Any) -> Value:
    if any(isinstance(own, torch.dtype) and own != torch.float32 for own in options):
        raise UnsupportedError("with another type than float32")
    return x


def _drop_out(graph: GraphBuilder, shape: Shape, x: Value, share: float, active: bool) -> Value:
    if active and share:
        raise UnsupportedError("that stays on in evaluation mode")
    return x


def _apply(operator: str, graph: GraphBuilder, shape: Shape, x: Value) -> Value:
    return graph.apply(operator, x)


def _combine(
    operator: str, graph: GraphBuilder, shape: Shape, x: Operand, y: Operand, option: Any = None
) -> Value:
    if option not in (None, 1):
        raise UnsupportedError("with alpha or a rounding mode")
    return graph.combine(operator, x, y)


def _clamp(graph: GraphBuilder, shape: Shape, x: Value, low: Any, high: Any = None) -> Value:
    if all(isinstance(end, int | float) and math.isfinite(end) for end in (low, high)):
        return graph.apply("clamp", x, low, high)
    x = x if low is None else graph.combine("maximum", x, low)
    return x if high is None else graph.combine("minimum", x, high)


def _hard_sigmoid(graph: GraphBuilder, shape: Shape, x: Value) -> Value:
    return graph.combine("mul", graph.apply("clamp", graph.combine("add", x, 3), 0, 6), 1 / 6)


def _power(graph: GraphBuilder, shape: Shape, x: Value, exponent: Any) -> Value:
    if exponent == 0.5:
        return graph.apply("sqrt", x)
    if not isinstance(x, Value) or exponent not in range(1, _MAX_POWER + 1):
        raise UnsupportedError(f"with an exponent other than 0.5 or 1 to {_MAX_POWER}")
    result = x
    for _ in range(int(exponent) - 1):
        result = graph.combine("mul", result, x)
    return result


def _list_axes(x: Value, axes: Any) -> Sequence[int]:
    if isinstance(axes, int):
        return [axes]
    return axes if isinstance(axes, list) and axes else range(len(x.shape))


def _reshape(graph: GraphBuilder, shape: Shape, x: Value, *_: Any) -> Value:
    return x if x.shape == shape else graph.reshape(x, shape)


def _reduce(
    operator: str, graph: GraphBuilder, shape: Shape, x: Value, axes: Any = None, *_: Any
) -> Value:
    if operator == "amin":
        largest = _reduce("amax", graph, shape, graph.combine("mul", x, -1), axes)
        return graph.combine("mul", largest, -1)
    return _reshape(graph, shape, graph.reduce(operator, x, _list_axes(x, axes)))


def _extreme(
    end: str, graph: GraphBuilder, shape: Shape, x: Operand, other: Any = None, *_: Any
) -> Value | list[Value]:
    if isinstance(other, Value | torch.Tensor):
        return graph.combine(f"{end}imum", x, other)
    assert isinstance(x, Value)
    return [_reduce(f"a{end}", graph, shape, x, other)]  # The indices are left out.


def _variance(
    graph: GraphBuilder, shape: Shape, x: Value, axes: Any = None, correction: Any = None, *_: Any
) -> Value:
    axes = _list_axes(x, axes)
    centred = graph.combine("sub", x, graph.reduce("mean", x, axes))
    mean = graph.reduce("mean", graph.combine("mul", centred, centred), axes)
    count = math.prod(x.shape[axis] for axis in axes)
    factor = count / (count - (1 if correction is None else correction))
    return _reshape(graph, shape, graph.combine("mul", mean, factor))


def _norm(graph: GraphBuilder, shape: Shape, x: Value, order: Any, axes: Any, *_: Any) -> Value:
    if order not in (2, None):
        raise UnsupportedError("other than the Euclidean one")
    return graph.apply("sqrt", _reduce("sum", graph, shape, graph.combine("mul", x, x), axes))


def _softmax(graph: GraphBuilder, shape: Shape, x: Value, axis: int, *_: Any) -> Value:
    return graph.add("softmax", [graph.plain(x)], shape, [axis % len(shape)])


def _multiply_matrices(graph: GraphBuilder, shape: Shape, x: Operand, y: Operand) -> Value:
    if isinstance(x, Value) and isinstance(y, torch.Tensor) and y.dim() == 2:
        weights = {"weight": y.T, "bias": torch.zeros(y.shape[1])}
        return graph.add("linear", [graph.plain(x)], shape, y.shape, weights=weights)
    return graph.add("matmul", [graph.plain(x), graph.plain(y)], shape)


def _attend(
    graph: GraphBuilder, shape: Shape, query: Value, key: Value, value: Value, *options: Any
) -> Value:
    mask, dropout, is_causal, scale, is_grouped = options
    if dropout or is_grouped:
        raise UnsupportedError("with dropout or grouped queries")
    sizes = (*shape[:-1], key.shape[-2])
    scores = _multiply_matrices(graph, sizes, query, graph.transpose(key, -1, -2))
    scores = graph.combine("mul", scores, scale or query.shape[-1] ** -0.5)
    if is_causal:
        mask = torch.ones(sizes[-2:], dtype=torch.bool).tril()
    if isinstance(mask, torch.Tensor) and mask.dtype == torch.bool:
        mask = torch.where(mask, 0.0, -math.inf)
    if mask is not None:
        scores = graph.combine("add", scores, mask)
    return _multiply_matrices(graph, shape, _softmax(graph, sizes, scores, -1), value)


def _move_axis(graph: GraphBuilder, shape: Shape, x: Value, source: Any, target: Any) -> Value:
    marked = torch.empty(tuple(range(len(shape))), device="meta")  # Each size names its axis.
    return graph.permute(x, marked.movedim(source, target).shape)


def _select(graph: GraphBuilder, shape: Shape, x: Value, axis: int, index: int) -> Value:
    index %= x.shape[axis]
    return graph.reshape(graph.slice(x, axis, range(index, index + 1)), shape)


def gather(graph: GraphBuilder, x: Value, axis: int, indices: Sequence[int]) -> Value:
    """Pick entries along an axis, as a concatenation of slices."""
    runs = itertools.groupby(enumerate(indices), lambda pair: pair[1] - pair[0])
    parts = [[index for _, index in run] for _, run in runs]
    return graph.concatenate([graph.slice(x, axis, range(p[0], p[-1] + 1)) for p in parts], axis)


def _index(graph: GraphBuilder, shape: Shape, x: Value, indices: list[Any]) -> Value:
    *others, last = indices
    is_list = isinstance(last, torch.Tensor) and last.dim() == 1 and last.dtype != torch.bool
    if not is_list or any(own is not None for own in others):
        raise UnsupportedError("other than by a fixed list on one axis")
    return gather(graph, x, len(others), (last % x.shape[len(others)]).tolist())


def _split(graph: GraphBuilder, shape: Shape, x: Value, sizes: Any, axis: int) -> list[Value]:
    length = x.shape[axis]
    ends = range(sizes, length, sizes) if isinstance(sizes, int) else itertools.accumulate(sizes)
    bounds = sorted({0, *ends, length})
    return [graph.slice(x, axis, range(*pair)) for pair in itertools.pairwise(bounds)]


def _unbind(graph: GraphBuilder, shape: Shape, x: Value, axis: int) -> list[Value]:
    return [_select(graph, shape, x, axis, index) for index in range(x.shape[axis])]


def _stack(graph: GraphBuilder, shape: Shape, operands: list[Operand], axis: int) -> Value:
    each = list(shape)
    each[axis] = 1
    return graph.concatenate([graph.reshape(graph.plain(own), each) for own in operands], axis)


def pad(graph: GraphBuilder, x: Value, sides: Sequence[int]) -> Value:
    """Pad with zeros, before and after each axis from the last one backwards."""
    if not any(sides):
        return x
    x, shape = x if len(sides) == 2 else graph.plain(x), list(x.shape)
    for index, size in enumerate(sides):
        shape[-1 - index // 2] += size
    return graph.add("pad", [x], shape, sides)


def _pad(
    graph: GraphBuilder, shape: Shape, x: Value, sides: list[int], mode: str, fill: float | None
) -> Value:
    if fill or min(sides) < 0:
        raise UnsupportedError("with another value than 0, or a negative size")
    if mode == "constant":
        return pad(graph, x, sides)
    for axis, own in enumerate(zip(sides[::2], sides[1::2], strict=True), 1):
        places = torch.arange(x.shape[-axis], dtype=torch.float32)[None]
        x = gather(graph, x, -axis, torch.nn.functional.pad(places, own, mode)[0].long().tolist())
    return x


def _difference(
    graph: GraphBuilder, shape: Shape, x: Value, order: int, axis: int, *ends: Any
) -> Value:
    if any(end is not None for end in ends):
        raise UnsupportedError("with prepend or append")
    for _ in range(order):
        rows = range(x.shape[axis])
        x = graph.combine("sub", graph.slice(x, axis, rows[1:]), graph.slice(x, axis, rows[:-1]))
    return x


_COPIES = ("alias", "clone", "contiguous", "detach", "type_as")
_DROPOUTS = ("dropout", "feature_dropout", "alpha_dropout", "feature_alpha_dropout")
_RESHAPES = ("flatten", "reshape", "squeeze", "unflatten", "unsqueeze", "view", "view_as")
_UNARY = ("abs", "exp", "log", "relu", "sigmoid", "sqrt", "tanh")
_BINARY = ("add", "div", "maximum", "minimum", "mul", "sub")

FUNCTION_RULES: dict[str, Rule] = {
    **dict.fromkeys(_COPIES, lambda g, shape, x, *_: x),
    **dict.fromkeys(_DROPOUTS, _drop_out),
    **dict.fromkeys(_RESHAPES, _reshape),
    **dict.fromkeys(("bmm", "matmul", "mm"), _multiply_matrices),
    **dict.fromkeys(("cat", "concat", "concatenate"), lambda g, _, xs, a: g.concatenate(xs, a)),
    **dict.fromkeys(("clamp", "clamp_min", "clip", "hardtanh"), _clamp),
    **dict.fromkeys(("expand", "expand_as"), lambda g, shape, x, *_: g.expand(x, shape)),
    **dict.fromkeys(("linalg_norm", "linalg_vector_norm", "norm"), _norm),
    **dict.fromkeys(("split", "split_with_sizes"), _split),
    **dict.fromkeys(("swapaxes", "transpose"), lambda g, _, x, a, b: g.transpose(x, a, b)),
    **{name: partial(_apply, name) for name in _UNARY},
    **{name: partial(_combine, name) for name in _BINARY},
    **{name: partial(_reduce, name) for name in ("amax", "amin", "mean", "sum")},
    **{name: partial(_extreme, name) for name in ("max", "min")},
    "chunk": lambda g, shape, x, count, axis: _split(g, shape, x, -(-x.shape[axis] // count), axis),
    "clamp_max": lambda g, shape, x, high: _clamp(g, shape, x, None, high),
    "diff": _difference,
    "flip": lambda g, shape, x, axes: g.add("flip", [g.plain(x)], shape, axes),
    "hardsigmoid": _hard_sigmoid,
    "hardswish": lambda g, shape, x: g.combine("mul", x, _hard_sigmoid(g, shape, x)),
    "index": _index,
    "log1p": lambda g, _, x: g.apply("log", g.combine("add", x, 1)),
    "log_softmax": lambda g, *arguments: g.apply("log", _softmax(g, *arguments)),
    "mT": lambda g, _, x: g.transpose(x, -1, -2),
    "movedim": _move_axis,
    "neg": lambda g, _, x: g.combine("mul", x, -1),
    "pad": _pad,
    "permute": lambda g, _, x, axes: g.permute(x, axes),
    "pow": _power,
    "reciprocal": lambda g, _, x: g.combine("div", 1, x),
    "relu6": lambda g, _, x: g.apply("clamp", x, 0, 6),
    "rsqrt": lambda g, _, x: g.combine("div", 1, g.apply("sqrt", x)),
    "rsub": lambda g, shape, x, y, alpha: _combine("sub", g, shape, y, x, alpha),
    "scaled_dot_product_attention": _attend,
    "select": _select,
    "silu": lambda g, _, x: g.combine("mul", x, g.apply("sigmoid", x)),
    "slice": lambda g, _, x, axis, *ends: g.slice(x, axis, range(x.shape[axis])[slice(*ends)]),
    "softmax": _softmax,
    "square": lambda g, _, x: g.combine("mul", x, x),
    "stack": _stack,
    "std": lambda g, *arguments: g.apply("sqrt", _variance(g, *arguments)),
    "to": _convert,
    "unbind": _unbind,
    "var": _variance,
}
