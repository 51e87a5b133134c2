"""ExecuTorch on XNNPACK, quantised by torchao."""

import math
from dataclasses import replace
from typing import Any

import torch
from executorch.backends.xnnpack.partition.xnnpack_partitioner import XnnpackPartitioner
from executorch.backends.xnnpack.quantizer.xnnpack_quantizer import (
    XNNPACKQuantizer,
    get_symmetric_quantization_config,
)
from executorch.exir import to_edge_transform_and_lower
from torch import Tensor, fx
from torch._higher_order_ops.scan import scan
from torch.overrides import TorchFunctionMode
from torchao.quantization.pt2e import MinMaxObserver, PerChannelMinMaxObserver
from torchao.quantization.pt2e.quantize_pt2e import convert_pt2e, prepare_pt2e

from cstool.export.formats import Contents, ExportTarget
from cstool.export.graph.recurrence import count_states, rewrite_as_loops, step_cell
from cstool.export.graph.rewriting import count_weights
from cstool.export.quantisation.plan import Plan
from cstool.runtime.model import OUTPUTS

_WEIGHTED = (torch.ops.aten.conv2d.default, torch.ops.aten.linear.default)
_SMALLEST_SCALE = 1e-9  # The default, 2⁻¹², leaves small weights a handful of their 255 steps.


class _LayerQuantizer(XNNPACKQuantizer):  # type: ignore[misc]
    """A quantiser for convolutions and linear layers only.

    ExecuTorch 1.5's own quantises every concatenation whatever the filter says, features included.
    """

    SUPPORTED_PATTERNS = tuple(
        pattern
        for pattern in XNNPACKQuantizer.SUPPORTED_PATTERNS
        if pattern.name in ("linear_relu", "linear", "conv_relu", "conv")
    )


def _gate_scan(projected: Tensor, weight: Tensor, bias: Tensor) -> Tensor:
    def step(states: tuple[Tensor, ...], own: Tensor) -> tuple[tuple[Tensor, ...], Tensor]:
        recurrent = torch.nn.functional.linear(states[0], weight, bias)
        states = step_cell(states, own, recurrent, torch.sigmoid, torch.tanh)
        return states, states[0].clone()

    start = tuple(projected.new_zeros(1, weight.shape[1]) for _ in range(count_states(weight)))
    outputs: Tensor = scan(step, start, projected)[1]
    return outputs


def _mean(values: Tensor, dim: list[int], keepdim: bool = False) -> Tensor:
    """Compute a mean in the only form that ExecuTorch 1.5 delegates to XNNPACK.

    That is a mean over the last two of four axes.
    """
    reduced = [axis % values.dim() for axis in dim]
    kept = [axis for axis in range(values.dim()) if axis not in reduced]
    count = math.prod(values.shape[axis] for axis in reduced)
    mean = values.permute(*kept, *reduced).reshape(1, -1, 1, count).mean((-1, -2), keepdim=True)
    shape = [1 if axis in reduced else size for axis, size in enumerate(values.shape)]
    return mean.reshape(shape if keepdim else [shape[axis] for axis in kept])


class _DelegableMeans(TorchFunctionMode):
    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        if func is Tensor.mean and kwargs:
            dim = kwargs["dim"]
            return _mean(args[0], [dim] if isinstance(dim, int) else dim, kwargs.get("keepdim"))
        return func(*args, **kwargs or {})


def write(plan: Plan, target: ExportTarget) -> Contents:
    example = (plan.network.example(),)
    with torch.no_grad():
        with _DelegableMeans():
            exported = torch.export.export(rewrite_as_loops(plan.network, _gate_scan), example)
        if plan.int8_layers:
            exported = torch.export.export(_quantise(plan, exported.module()), example)
    int8 = sum(
        t.numel() for t in exported.state_dict.values() if t.dtype == torch.int8 and t.dim() > 1
    )
    program = to_edge_transform_and_lower(
        exported,
        partitioner=[XnnpackPartitioner()],
        constant_methods={n: i for i, n in enumerate(plan.network.outputs) if n not in OUTPUTS},
    ).to_executorch()
    (method,) = (m for m in program.executorch_program.execution_plan if m.name == "forward")
    names = {f"{op.name}.{op.overload}".rstrip(".") for op in method.operators}
    if slow := sorted(name for name in names if "convolution" in name or "quantize" in name):
        raise ValueError(f"XNNPACK does not take {', '.join(slow)}")
    target.path.write_bytes(program.buffer)
    return Contents(
        int8_share=int8 / count_weights(plan.network),
        format_versions={"program": program.executorch_program.version},
        operators=dict.fromkeys(sorted(names | {delegate.id for delegate in method.delegates})),
    )


def _quantise(plan: Plan, module: Any) -> Any:
    config = get_symmetric_quantization_config(is_per_channel=True)
    activation, weight = (
        replace(spec, observer_or_fake_quant_ctr=observer.with_args(eps=_SMALLEST_SCALE))
        for spec, observer in (
            (config.input_activation, MinMaxObserver),
            (config.weight, PerChannelMinMaxObserver),
        )
    )
    config = replace(
        config, input_activation=activation, output_activation=activation, weight=weight
    )
    weights = {f"{name}.weight" for name in plan.int8_layers}

    def is_chosen(node: fx.Node) -> bool:
        """Filter a node, which is a layer, its weight or bias, or the ReLU that follows it."""
        if node.op == "get_attr":
            return True
        if node.target is torch.ops.aten.relu.default:
            node = node.all_input_nodes[0]
        return node.target in _WEIGHTED and node.all_input_nodes[1].target in weights

    prepared = prepare_pt2e(
        module, _LayerQuantizer().set_global(config).set_filter_function(is_chosen)
    )
    for window in torch.from_numpy(plan.calibration):
        prepared(window[None])
    return convert_pt2e(prepared)
