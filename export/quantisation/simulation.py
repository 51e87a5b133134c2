"""Fake quantisation in PyTorch, for ranking fallbacks and for quantisation-aware training."""

import itertools
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial

import numpy as np
import torch
from torch import Tensor, nn

from cstool.export.graph.rewriting import find_sequentials, find_weighted_layers
from cstool.export.quantisation.plan import Plan
from cstool.train.models.graph.network import GraphNetwork
from cstool.train.models.network import DeployedNetwork

BATCH_SIZE = 32

Range = tuple[float, float]
Ranges = dict[str, tuple[Range, Range]]
"""The range of the input and of the output of each layer, by name."""


def _choose_batch_size(plan: Plan) -> int:
    """A user's layer may have the batch on any axis, so its windows are observed one by one."""
    return 1 if isinstance(plan.network.network, GraphNetwork) else BATCH_SIZE


def compute_affine_params(low: float, high: float) -> tuple[float, int]:
    """Return the scale and zero point that map a range to 0 to 255, with zero exact."""
    low, high = min(low, 0.0), max(high, 0.0)
    scale = (high - low) / 255 or 1.0
    return scale, round(-low / scale)


def observe_layers(plan: Plan, observe: Callable[[str, Tensor, Tensor], None]) -> None:
    """Run the calibration windows, and pass each int8 layer's name, input and output to `observe`.

    Engines fuse a ReLU into the layer before it, so the output is taken after the ReLU.
    """
    rectified = set()
    for chain in find_sequentials(plan.network):
        acting = [module for module in chain if not isinstance(module, nn.Identity)]
        rectified |= {a for a, b in itertools.pairwise(acting) if isinstance(b, nn.ReLU)}

    def hook(name: str, layer: nn.Module, inputs: tuple[Tensor, ...], output: Tensor) -> None:
        observe(name, inputs[0], output.relu() if layer in rectified else output)

    with ExitStack() as stack, torch.no_grad():
        for name, layer in plan.layers.items():
            stack.enter_context(layer.register_forward_hook(partial(hook, name)))
        for batch in torch.split(torch.from_numpy(plan.calibration), _choose_batch_size(plan)):
            plan.network(batch)


def measure_window_ranges(plan: Plan) -> Tensor:
    """Return activation ranges as (windows, int8 layers, input and output, minimum and maximum)."""
    found: dict[str, list[Tensor]] = {name: [] for name in plan.int8_layers}

    def observe(name: str, *values: Tensor) -> None:
        if _choose_batch_size(plan) == 1:
            values = tuple(value[None] for value in values)
        ends = [torch.stack(value.flatten(1).aminmax(dim=1), dim=1) for value in values]
        found[name].append(torch.stack(ends, dim=1))

    observe_layers(plan, observe)
    return torch.stack([torch.cat(pieces) for pieces in found.values()], dim=1)


def measure_ranges(plan: Plan, per_window: Tensor | None = None) -> Ranges:
    per_window = measure_window_ranges(plan) if per_window is None else per_window
    lows, highs = per_window[..., 0].amin(dim=0).tolist(), per_window[..., 1].amax(dim=0).tolist()
    return {
        name: ((low[0], high[0]), (low[1], high[1]))
        for name, low, high in zip(plan.int8_layers, lows, highs, strict=True)
    }


def keep_bounding_windows(plan: Plan) -> Plan:
    """Keep only the windows that set a range, because the vendors' calibration is slow."""
    if not plan.int8_layers:
        return plan
    per_window = measure_window_ranges(plan)
    rows = torch.cat([per_window[..., 0].argmin(dim=0), per_window[..., 1].argmax(dim=0)])
    return replace(plan, calibration=plan.calibration[np.unique(rows.numpy())])


@contextmanager
def fake_quantise(
    network: DeployedNetwork, ranges: Ranges, names: Collection[str]
) -> Iterator[None]:
    """Make the named layers round as in int8 within the block, with straight-through gradients."""
    layers = find_weighted_layers(network)

    def hook(name: str, layer: nn.Module, inputs: tuple[Tensor, ...], _: Tensor) -> Tensor:
        own = layers[name]
        # Symmetric scales, which map each output channel to −127 to 127.
        scales = own.weight.detach().flatten(1).abs().amax(dim=1).clamp(min=1e-12) / 127
        weight = torch.fake_quantize_per_channel_affine(
            own.weight, scales, torch.zeros_like(scales, dtype=torch.int32), 0, -127, 127
        )
        given = _fake_quantise_activation(inputs[0], ranges[name][0])
        forward = own._conv_forward if isinstance(own, nn.Conv2d) else nn.functional.linear
        return _fake_quantise_activation(forward(given, weight, own.bias), ranges[name][1])

    with ExitStack() as stack:
        for name in names:
            stack.enter_context(layers[name].register_forward_hook(partial(hook, name)))
        yield


def _fake_quantise_activation(values: Tensor, span: Range) -> Tensor:
    return torch.fake_quantize_per_tensor_affine(values, *compute_affine_params(*span), 0, 255)


def compute_logits(network: DeployedNetwork, windows: Tensor) -> Tensor:
    with torch.no_grad():
        return torch.cat([network.network(batch) for batch in torch.split(windows, BATCH_SIZE)])


def compute_logit_error(found: Tensor, expected: Tensor) -> Tensor:
    """Return the mean absolute error of (windows, classes) logits, ignoring a shift per window.

    Probabilities would tell less, because on the training users most are 0 or 1 either way.
    """
    difference = found - expected
    return (difference - difference.mean(dim=1, keepdim=True)).abs().mean()
