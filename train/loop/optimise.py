"""The one optimisation loop that every method shares."""

import math
from collections.abc import Callable
from typing import Literal

import torch
from rich.console import Console
from rich.progress import Progress
from torch import Tensor, nn

from cstool.errors import CstoolError
from cstool.train.loop.checkpoints import Stage
from cstool.train.loop.job import TrainingJob
from cstool.train.loop.losses import LossRecorder
from cstool.train.loop.selection import SelectionRule, choose_selection_rule
from cstool.train.models.network import in_encoder

Optimiser = Literal["adamw", "adam"]
Schedule = Literal["cosine", "constant"]

_WARM_UP_SHARE = 0.1


def optimise(
    module: nn.Module,
    next_loss: Callable[[], Tensor],
    job: TrainingJob,
    *,
    name: str = "Training",
    steps: int | None = None,
    learning_rate: float,
    weight_decay: float,
    algorithm: Optimiser = "adamw",
    schedule: Schedule = "cosine",
    selection: SelectionRule | None = None,
    state: nn.Module | None = None,
) -> None:
    """Take `steps` steps, or else the job's, by default with cosine decay of the learning rate.

    AdamW starts with a linear warm-up. Adam is what the papers use: it has no warm-up, and its
    weight decay is an L2 penalty.

    The module ends with the weights that `selection` picks, or else `choose_selection_rule`'s rule.
    `state` holds whatever else `next_loss` carries from step to step, so that a checkpoint saves
    it too.
    """
    steps = job.steps if steps is None else steps
    by_share: dict[float, list[nn.Parameter]] = {}  # Each group's share of the learning rate.
    for key, parameter in module.named_parameters():
        share = job.encoder_rate_share if in_encoder(key) else 1.0
        by_share.setdefault(share, []).append(parameter)
    groups = [{"params": parameters, "share": share} for share, parameters in by_share.items()]
    kind = torch.optim.AdamW if algorithm == "adamw" else torch.optim.Adam
    optimiser = kind(groups, learning_rate, weight_decay=weight_decay, fused=True)
    selection = selection or choose_selection_rule(module, job, steps)
    losses = LossRecorder(name, steps).to(job.device)
    parts = nn.ModuleList([module, losses, selection, *([] if state is None else [state])])
    stage = Stage(job.checkpoints, parts, optimiser, job.rng)
    remaining = range(stage.resume(), steps)
    module.train()
    with Progress(console=Console(stderr=True), disable=not job.show_progress) as progress:
        for step in progress.track(remaining, description=f"{name:<14}"):
            warm_up = min((step + 1) / (_WARM_UP_SHARE * steps), 1) if algorithm == "adamw" else 1
            decay = (1 + math.cos(math.pi * step / steps)) / 2 if schedule == "cosine" else 1
            for group in optimiser.param_groups:
                group["lr"] = learning_rate * warm_up * decay * group["share"]
            optimiser.zero_grad()
            torch.autograd.backward(loss := next_loss())
            losses.add(step, loss)
            optimiser.step()
            selection.observe(step)
            stage.save_if_due(step + 1, last=step + 1 == steps)
    selection.restore()
    job.curves.append(losses.to_curve())
    module.eval()
    if not all(bool(tensor.isfinite().all()) for tensor in module.state_dict().values()):
        raise CstoolError(
            "Training diverged.", "Look for impossible values in the data with `cstool inspect`."
        )
