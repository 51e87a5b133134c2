from types import SimpleNamespace

import pytest
import torch

from cstool.train.loop.checkpoints import Checkpoints
from cstool.train.loop.optimise import optimise


# On a constant gradient, each of Adam's steps is as long as its learning rate.
@pytest.mark.parametrize(("schedule", "distance"), [("constant", 10), ("cosine", 5.5)])
def test_the_schedule_sets_the_length_of_the_steps(schedule, distance):
    module = torch.nn.Linear(1, 1, bias=False)
    start = module.weight.item()
    job = SimpleNamespace(
        encoder_rate_share=1,
        validation=None,
        device="cpu",
        checkpoints=Checkpoints(),
        rng=torch.Generator(),
        show_progress=False,
        curves=[],
    )
    optimise(
        module,
        module.weight.sum,
        job,
        name="Training",
        steps=10,
        learning_rate=1,
        weight_decay=0,
        algorithm="adam",
        schedule=schedule,
    )
    assert start - module.weight.item() == pytest.approx(distance, abs=1e-4)
