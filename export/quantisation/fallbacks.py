"""Ever stronger remedies for an int8 model that disagrees with its float original."""

import copy
import itertools
from collections.abc import Iterator
from dataclasses import replace

import torch
from torch import Tensor, nn

from cstool.errors import join_names
from cstool.export.graph.rewriting import Weighted, chains
from cstool.export.quantisation import simulation
from cstool.export.quantisation.plan import Plan
from cstool.export.quantisation.simulation import error_of, logits_of, ranges_of, rounding
from cstool.train.augment import physical_augmentations

_TRIMMED_SHARES = (0, 0.01, 0.03, 0.1, 0.25)
_MAX_GAIN = 64  # For a channel that hardly fires on the calibration windows, and may elsewhere.
_FIRST_SHARE, _LAST_SHARE = 0.85, 0.55
_TUNING_STEPS = 300
_TUNING_RATE = 2e-3  # Of each weight tensor's mean magnitude: a fraction of one int8 step.

_SCALE_FREE = (nn.Identity, nn.ReLU, nn.PReLU, nn.MaxPool2d, nn.Dropout, nn.Dropout2d)


def attempts(plain: Plan) -> Iterator[Plan]:
    """Each is made only if the one before it is turned down."""
    yield plain
    windows = torch.from_numpy(plain.calibration)
    expected = logits_of(plain.network, windows)
    ranged = trimmed(equalised(plain), windows, expected)
    yield ranged
    spared = with_float_layers(ranged, windows, expected, _FIRST_SHARE)
    if spared is not ranged:
        yield spared
    yield fine_tuned(with_float_layers(ranged, windows, expected, _LAST_SHARE), plain)


def equalised(plan: Plan) -> Plan:
    """Scale each channel between two layers to fill the range that all channels share.

    The next layer's weights undo it, so the float function is the same (Nagel et al., 2019).
    """
    plan = replace(plan, network=copy.deepcopy(plan.network))
    peaks: dict[nn.Module, Tensor] = {}

    def note(name: str, _: Tensor, output: Tensor) -> None:
        layer = plan.layers[name]
        by_channel = output.movedim(1 if isinstance(layer, nn.Conv2d) else -1, 0).flatten(1)
        peak = by_channel.abs().amax(dim=1)
        peaks[layer] = torch.maximum(peak, peaks.get(layer, peak))

    simulation.watch(plan, note)
    for chain in chains(plan.network):
        acting = [module for module in chain if not isinstance(module, _SCALE_FREE)]
        for first, second in itertools.pairwise(acting):
            if first in peaks and isinstance(first, Weighted) and type(second) is type(first):
                _equalise(first, second, peaks[first])
    return replace(plan, remedies=(*plan.remedies, "equalised the channels' ranges"))


@torch.no_grad()
def _equalise(first: Weighted, second: Weighted, peaks: Tensor) -> None:
    # What a channel gains in the activation it loses in the next weights, so they meet halfway.
    reach = second.weight.transpose(0, 1).flatten(1).abs().amax(dim=1)
    alive = (peaks > 0) & (reach > 0)
    if not alive.any():
        return
    gain = (reach / peaks).sqrt()
    gain = torch.where(alive, gain / gain[alive].median(), 1).clamp(1 / _MAX_GAIN, _MAX_GAIN)
    spare = (1,) * (first.weight.dim() - 2)
    first.weight.mul_(gain.view(-1, 1, *spare))
    if first.bias is not None:
        first.bias.mul_(gain)
    second.weight.div_(gain.view(1, -1, *spare))


def trimmed(plan: Plan, windows: Tensor, expected: Tensor) -> Plan:
    """Calibrate without the windows that stretch a range most, if the rest gain more by it."""
    per_window = simulation.window_ranges(plan)
    spans = (per_window[..., 1] - per_window[..., 0]).flatten(1)
    mildest_first = (spans / spans.median(dim=0).values.clamp(min=1e-12)).amax(dim=1).argsort()

    def error(count: int) -> float:
        ranges = ranges_of(plan, per_window[mildest_first[:count]])
        with rounding(plan.network, ranges, plan.int8_layers):
            return float(error_of(logits_of(plan.network, windows), expected))

    count = min((round(len(spans) * (1 - share)) for share in _TRIMMED_SHARES), key=error)
    if count == len(spans):
        return plan
    return replace(
        plan,
        calibration=plan.calibration[mildest_first[:count].numpy()],
        remedies=(*plan.remedies, f"calibrated without {len(spans) - count} outlying windows"),
    )


def with_float_layers(plan: Plan, windows: Tensor, expected: Tensor, least_share: float) -> Plan:
    """Leave in float the layers that do most harm, while `least_share` of the weights is int8."""
    ranges = ranges_of(plan)

    def harm(name: str) -> float:
        with rounding(plan.network, ranges, [name]):
            return float(error_of(logits_of(plan.network, windows[::4]), expected[::4]))

    spared = plan
    for name in sorted(plan.int8_layers, key=harm, reverse=True):
        fewer = replace(spared, int8_layers=tuple(n for n in spared.int8_layers if n != name))
        spared = fewer if fewer.int8_share >= least_share else spared
    if spared is plan:
        return plan
    names = [n.removeprefix("network.") for n in plan.int8_layers if n not in spared.int8_layers]
    return replace(spared, remedies=(*plan.remedies, f"left {join_names(names, 4)} in float"))


def fine_tuned(plan: Plan, original: Plan, steps: int = _TUNING_STEPS) -> Plan:
    """Train through the rounding to give the original's logits, on augmented windows."""
    plan = replace(plan, network=copy.deepcopy(plan.network))
    windows, rng = torch.from_numpy(original.calibration), torch.Generator().manual_seed(0)
    augmentations = physical_augmentations(plan.network.network.spec, windows)
    groups = [
        {"params": [weight], "lr": _TUNING_RATE * float(weight.detach().abs().mean())}
        for weight in plan.network.parameters()
    ]
    optimiser = torch.optim.Adam(groups)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, steps)
    with rounding(plan.network, ranges_of(plan), plan.int8_layers):
        for step in range(steps):
            batch = windows[torch.randint(len(windows), (simulation.BATCH,), generator=rng)]
            for augment in augmentations if step % 2 else ():
                batch = augment(batch, rng)
            optimiser.zero_grad()
            loss = error_of(plan.network.network(batch), logits_of(original.network, batch))
            torch.autograd.backward(loss)
            optimiser.step()
            schedule.step()
    return replace(plan, remedies=(*plan.remedies, "fine-tuned with int8 rounding"))
