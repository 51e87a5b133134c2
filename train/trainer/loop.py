"""The one optimisation loop that every method shares, and its rule for choosing a checkpoint."""

import copy
import math
from collections.abc import Callable

import torch
from rich.console import Console
from rich.progress import Progress
from torch import Tensor, nn

from cstool.errors import CstoolError
from cstool.train.evaluation.scoring import compute_scores
from cstool.train.models.inference import predict_in_batches
from cstool.train.models.network import Network
from cstool.train.trainer.task import Task

_WARM_UP_SHARE = 0.1
_VALIDATIONS = 20


def optimise(
    module: nn.Module,
    next_loss: Callable[[], Tensor],
    task: Task,
    *,
    name: str,
    steps: int,
    learning_rate: float,
    weight_decay: float,
    state: nn.Module | None = None,
) -> None:
    """Take so many steps of AdamW, with a rate that warms up and then decays to nothing.

    The last step is the checkpoint, unless the task has validation labels and `module` is a whole
    network. Then it is the best by macro-F1 of some evenly spaced steps, the later on a tie.
    `memory` holds whatever else `next_loss` carries from step to step, to be saved with the rest.
    """
    optimiser = torch.optim.AdamW(
        module.parameters(), learning_rate, weight_decay=weight_decay, fused=True
    )
    validation = task.validation if isinstance(module, Network) else None
    best_f1, best_state = -1.0, module.state_dict()
    parts = nn.ModuleList([module] if state is None else [module, state])
    stage = task.checkpoints.next_stage(parts, optimiser, task.rng)
    remaining = range(stage.resume(), steps)
    module.train()
    with Progress(console=Console(stderr=True), disable=not task.show_progress) as progress:
        for step in progress.track(remaining, description=f"{name:<14}"):
            warm_up = min((step + 1) / (_WARM_UP_SHARE * steps), 1)
            decay = (1 + math.cos(math.pi * step / steps)) / 2
            optimiser.param_groups[0]["lr"] = learning_rate * warm_up * decay
            optimiser.zero_grad()
            torch.autograd.backward(next_loss())
            optimiser.step()
            stage.save_if_due(step + 1, last=step + 1 == steps)
            if validation is not None and (steps - 1 - step) % math.ceil(steps / _VALIDATIONS) == 0:
                assert isinstance(module, Network)
                found = predict_in_batches(module.eval().probabilities, validation, task.device)
                f1 = compute_scores(
                    found, validation, [str(c) for c in range(task.classes)]
                ).macro_f1
                if f1 >= best_f1:
                    best_f1, best_state = f1, copy.deepcopy(module.state_dict())
                module.train()
    if validation is not None:
        module.load_state_dict(best_state)
    module.eval()
    if not all(bool(tensor.isfinite().all()) for tensor in module.state_dict().values()):
        raise CstoolError(
            "Training diverged.", "Look for impossible values in the data with `cstool inspect`."
        )
