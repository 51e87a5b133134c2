"""Runs a saved ML Program operation by operation, where Core ML itself does not exist.

It reads the package's own graph and weights, follows the published definition of each operation,
and rounds every result to its declared type. It says nothing of Apple's compiler and kernels.
"""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import torch
from coremltools import __version__
from coremltools.converters.mil.frontend.milproto.load import load
from coremltools.converters.mil.mil import types
from coremltools.models import MLModel
from numpy.typing import NDArray
from scipy import special

from cstool.runtime.model import INPUT, KNOWN_OUTPUTS

Array = NDArray[Any]


def load_program(model: Any) -> Any:
    description = model.get_spec()
    return load(description, description.specificationVersion, model.weights_dir)


def walk_operations(block: Any) -> Iterator[Any]:
    for operation in block.operations:
        yield operation
        for inner in operation.blocks:
            yield from walk_operations(inner)


def _pad(x: Array, pad_type: str, pad: Array, value: float) -> torch.Tensor:
    if pad_type not in ("valid", "custom"):
        raise NotImplementedError(f"{pad_type} padding cannot be simulated")
    sides = pad.reshape(-1, 2)[::-1].ravel().tolist() if pad_type == "custom" else [0, 0]
    return torch.nn.functional.pad(torch.tensor(x), sides, value=value)


def _pad_sides(x: Array, pad: Array, mode: str, constant_val: float = 0) -> Array:
    sides = [(0, 0)] * (x.ndim - len(pad) // 2) + pad.reshape(-1, 2).tolist()
    if mode == "constant":
        return np.pad(x, sides, constant_values=constant_val)
    return np.pad(x, sides, "reflect" if mode == "reflect" else "edge")


def _conv(x: Array, weight: Array, pad_type: str, pad: Array, bias: Any = None, **op: Any) -> Array:
    return torch.conv2d(
        _pad(x, pad_type, pad, 0),
        torch.from_numpy(weight),
        None if bias is None else torch.from_numpy(bias),
        op["strides"].tolist(),
        dilation=op["dilations"].tolist(),
        groups=int(op["groups"]),
    ).numpy()


def _avg_pool(x: Array, pad_type: str, pad: Array, ceil_mode: bool, **op: Any) -> Array:
    if ceil_mode or pad_type not in ("valid", "custom") or np.any(pad):
        raise NotImplementedError("a padded average cannot be simulated")
    sizes, strides = op["kernel_sizes"].tolist(), op["strides"].tolist()
    return torch.nn.functional.avg_pool2d(torch.tensor(x), sizes, strides).numpy()


def _max_pool(x: Array, pad_type: str, pad: Array, ceil_mode: bool, **op: Any) -> Array:
    sizes, strides = op["kernel_sizes"].tolist(), op["strides"].tolist()
    padded = _pad(x, pad_type, pad, -np.inf)
    return torch.max_pool2d(padded, sizes, strides, ceil_mode=bool(ceil_mode)).numpy()


def _slice(x: Array, begin: Array, end: Array, **op: Any) -> Array:
    def at(name: str, axis: int) -> Any:
        return op[name][axis] if name in op else None

    return x[
        tuple(
            begin[axis]
            if at("squeeze_mask", axis)
            else slice(
                None if at("begin_mask", axis) else begin[axis],
                None if at("end_mask", axis) else end[axis],
                at("stride", axis),
            )
            for axis in range(x.ndim)
        )
    ]


def _split(x: Array, axis: int, num_splits: int = 0, split_sizes: Any = None) -> list[Array]:
    return np.split(x, num_splits if split_sizes is None else np.cumsum(split_sizes)[:-1], axis)


def _matmul(x: Array, y: Array, transpose_x: bool, transpose_y: bool) -> Any:
    return (x.swapaxes(-1, -2) if transpose_x else x) @ (y.swapaxes(-1, -2) if transpose_y else y)


def _layer_norm(x: Array, axes: Array, epsilon: float, gamma: Any = 1, beta: Any = 0) -> Any:
    centred = x - x.mean(tuple(axes), keepdims=True)
    return centred / np.sqrt((centred**2).mean(tuple(axes), keepdims=True) + epsilon) * gamma + beta


def _batch_norm(x: Array, mean: Array, variance: Array, epsilon: float, **op: Any) -> Any:
    scaled = (x.swapaxes(1, -1) - mean) / np.sqrt(variance + epsilon)
    return (scaled * op.get("gamma", 1) + op.get("beta", 0)).swapaxes(1, -1)


def _scatter(data: Array, indices: Array, updates: Array, axis: int, mode: str) -> Array:
    if axis or mode != "update":
        raise NotImplementedError("this kind of scatter cannot be simulated")
    result = data.copy()
    result[indices] = updates
    return result


def _dequantise(quantized_data: Array, zero_point: Array, scale: Array, axis: int) -> Any:
    steps = quantized_data.astype(np.float32).swapaxes(axis, -1)
    return ((steps - zero_point) * scale).swapaxes(axis, -1)


_OPERATIONS: dict[str, Callable[..., Any]] = {
    "abs": lambda x: np.abs(x),
    "add": lambda x, y: x + y,
    "avg_pool": _avg_pool,
    "batch_norm": _batch_norm,
    "cast": lambda x, dtype: x,
    "clip": lambda x, alpha, beta: np.clip(x, alpha, beta),
    "concat": lambda values, axis, interleave: np.concatenate(values, axis),
    "constexpr_affine_dequantize": _dequantise,
    "conv": _conv,
    "elu": lambda x, alpha: np.where(x < 0, alpha * np.expm1(np.minimum(x, 0)), x),
    "exp": lambda x: np.exp(x),
    "expand_dims": lambda x, axes: np.expand_dims(x, tuple(axes)),
    "gather": lambda x, indices, axis, batch_dims=0: np.take(x, indices, axis),
    "gelu": lambda x, mode: torch.nn.functional.gelu(
        torch.tensor(x), approximate="none" if mode == "EXACT" else "tanh"
    ).numpy(),
    "identity": lambda x: x,
    "layer_norm": _layer_norm,
    "leaky_relu": lambda x, alpha: np.where(x < 0, x * alpha, x),
    "less": lambda x, y: x < y,
    "linear": lambda x, weight, bias=0: x @ weight.T + bias,
    "log": lambda x, epsilon: np.log(x + epsilon),
    "matmul": _matmul,
    "max_pool": _max_pool,
    "maximum": lambda x, y: np.maximum(x, y),
    "minimum": lambda x, y: np.minimum(x, y),
    "mul": lambda x, y: x * y,
    "pad": _pad_sides,
    "prelu": lambda x, alpha: np.where(x < 0, (x.swapaxes(1, -1) * alpha).swapaxes(1, -1), x),
    "real_div": lambda x, y: x / y,
    "reduce_max": lambda x, axes, keep_dims: x.max(tuple(axes), keepdims=bool(keep_dims)),
    "reduce_mean": lambda x, axes, keep_dims: x.mean(tuple(axes), keepdims=bool(keep_dims)),
    "reduce_sum": lambda x, axes, keep_dims: x.sum(tuple(axes), keepdims=bool(keep_dims)),
    "relu": lambda x: np.maximum(x, 0),
    "reshape": lambda x, shape: x.reshape(shape),
    "reverse": lambda x, axes: np.flip(x, tuple(axes)),
    "scatter": _scatter,
    "sigmoid": lambda x: special.expit(x),
    "silu": lambda x: x * special.expit(x),
    "slice_by_index": _slice,
    "softmax": lambda x, axis: special.softmax(x, axis),
    "split": _split,
    "sqrt": lambda x: np.sqrt(x),
    "square": lambda x: x * x,
    "squeeze": lambda x, axes: np.squeeze(x, tuple(axes)),
    "sub": lambda x, y: x - y,
    "tanh": lambda x: np.tanh(x),
    "tile": lambda x, reps: np.tile(x, reps),
    "transpose": lambda x, perm: x.transpose(perm),
}
_FP16_MAX = float(np.finfo(np.float16).max)


class Simulator:
    """An engine that raises `OverflowError` where a value would not fit into fp16."""

    def __init__(self, path: Path) -> None:
        self._main = load_program(MLModel(str(path), skip_model_load=True)).functions["main"]
        self.input_shape = tuple(self._main.inputs[INPUT].shape)
        self.name = f"cstool's simulator on coremltools {__version__}, not Core ML"
        self._constants: dict[Any, Any] = {}
        self._steps: dict[Any, list[Any]] = {}
        self._prepare(self._main)

    def run(self, batch: NDArray[np.float32]) -> dict[str, NDArray[np.float32]]:
        values = self._constants | {self._main.inputs[INPUT]: batch}
        self._run_block(self._main, values)
        return {out.name: values[out] for out in self._main.outputs if out.name in KNOWN_OUTPUTS}

    def _prepare(self, block: Any) -> None:
        self._steps[block] = []
        for operation in block.operations:
            kind, first = operation.op_type, operation.outputs[0]
            if kind == "const":
                half = getattr(first.val, "dtype", None) == np.float16
                self._constants[first] = first.val.astype(np.float32) if half else first.val
            elif kind.startswith("constexpr"):
                self._run_operation(operation, self._constants)
            elif kind != "classify":
                self._steps[block].append(operation)
            for inner in operation.blocks:
                self._prepare(inner)

    def _run_block(self, block: Any, values: dict[Any, Any]) -> None:
        for operation in self._steps[block]:
            if operation.op_type == "while_loop":
                self._run_loop(operation, values)
            else:
                self._run_operation(operation, values)

    def _run_loop(self, loop: Any, values: dict[Any, Any]) -> None:
        def call(block: Any) -> list[Any]:
            values.update(zip(block.inputs, carried, strict=True))
            self._run_block(block, values)
            return [values[output] for output in block.outputs]

        condition, body = loop.blocks
        carried = [values[variable] for variable in loop.loop_vars]
        while call(condition)[0]:
            carried = call(body)
        values.update(zip(loop.outputs, carried, strict=True))

    def _run_operation(self, operation: Any, values: dict[Any, Any]) -> None:
        if operation.op_type not in _OPERATIONS:
            raise NotImplementedError(f"{operation.op_type} cannot be simulated")
        arguments = {
            name: [values[v] for v in given] if isinstance(given, list | tuple) else values[given]
            for name, given in operation.inputs.items()
        }
        results = _OPERATIONS[operation.op_type](**arguments)
        results = results if isinstance(results, list) else [results]
        for output, result in zip(operation.outputs, results, strict=True):
            if output.dtype is types.fp16:
                largest = _find_largest_intermediate(operation.op_type, arguments, result)
                if not largest <= _FP16_MAX:
                    raise OverflowError(f"{operation.op_type} overflows fp16")
                result = torch.tensor(np.ascontiguousarray(result)).half().float().numpy()
            values[output] = result


def _find_largest_intermediate(kind: str, arguments: dict[str, Any], result: Array) -> float:
    """Return the largest magnitude among an operation's result and its internal sums.

    The Neural Engine accumulates in fp16 too, so a sum can overflow on the way to a small result.
    """
    if kind == "reduce_mean":
        result = np.abs(arguments["x"]).sum(tuple(arguments["axes"]))
    elif kind == "layer_norm":
        result = (arguments["x"] ** 2).sum(tuple(arguments["axes"]))
    return float(np.abs(result).max())
