"""Trains an event detector on every window along each sequence at once."""

from collections import deque
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import cross_entropy

from cstool.train.loop.job import TrainingJob
from cstool.train.loop.optimise import optimise
from cstool.train.models.event_cnn import EMBEDDING, EventCnn
from cstool.train.tasks.events.batches import (
    VARIANTS,
    BatchSource,
    generate_background,
    list_variants,
)
from cstool.train.tasks.events.locating import Array
from cstool.train.tasks.events.segments import Segment
from cstool.train.tasks.events.sequences import IGNORED
from cstool.train.tasks.events.timing import FALLS, Timing

_WINDOWS = 14  # Each sequence holds this many hops' worth of windows.
_EVENTS, _OWN, _BACKGROUND, _HARD, _VARIANTS = 24, 4, 14, 3, 12  # The sequences in a batch.
_GENERATED_CLIPS = 900
_HARD_PROBABILITY, _HARD_KEPT = 0.2, 400
_EVENT_WEIGHT = 4.0
_VARIANT_WEIGHT = 0.3
_WEIGHT_DECAY = 0.02


def fit_detector(
    network: EventCnn,
    job: TrainingJob,
    segments: Sequence[Segment],
    background: Sequence[Segment],
    timing: Timing,
) -> None:
    """Train on the segments and on recorded and generated background, mining hard negatives."""
    spec, classes = network.spec, job.classes
    rng = np.random.default_rng(int(torch.randint(2**62, (), generator=job.rng)))
    reach = round(_WINDOWS * timing.hop_s * spec.rate_hz)
    ends = spec.window + np.arange(0, reach, network.dense_hop)
    generated = generate_background(segments, spec, _GENERATED_CLIPS, rng)
    source = BatchSource(segments, [generated, background], spec, timing, ends)
    variants = None
    if timing is not FALLS:
        variants = BatchSource(list(list_variants(segments, spec, classes)), [], spec, timing, ends)
    variant_head = nn.Linear(EMBEDDING, 1 + (classes - 1) * (VARIANTS + 1)).to(job.device)
    weights = torch.tensor([1.0] + [_EVENT_WEIGHT] * (classes - 1), device=job.device)
    hard = deque[Array](maxlen=_HARD_KEPT)

    def next_loss() -> Tensor:
        fresh = source.draw_background(_BACKGROUND, rng)
        replayed = [hard[index] for index in rng.integers(len(hard) or 1, size=_HARD) if hard]
        negatives = np.array([*fresh, *replayed])
        drawn = [source.draw_events(_EVENTS, fresh, rng), source.draw_own(_OWN, rng)]
        known = len(negatives) + _EVENTS + _OWN
        if variants is not None:
            drawn.append(variants.draw_events(_VARIANTS, fresh, rng))
        values = torch.from_numpy(np.concatenate([negatives, *(d.values for d in drawn)]))
        silence = np.zeros((len(negatives), len(ends)), np.int64)
        targets = torch.from_numpy(np.concatenate([silence, *(d.targets for d in drawn)]))
        values, targets = job.augment(values.to(job.device)), targets.to(job.device)
        embedding = network.encode_densely(values)
        logits = network.head(embedding[:known])
        alarms = 1 - logits[: len(fresh)].detach().softmax(dim=2)[..., 0].amin(dim=1)
        hard.extend(fresh[alarms.cpu().numpy() > _HARD_PROBABILITY])
        loss = cross_entropy(logits.mT, targets[:known], weights, ignore_index=IGNORED)
        if variants is not None and (shown := targets > 0).any():
            loss = loss + _VARIANT_WEIGHT * cross_entropy(
                variant_head(embedding[shown]), targets[shown]
            )
        return loss

    optimise(
        nn.ModuleList([network, variant_head]),
        next_loss,
        job,
        name="Training",
        steps=job.steps,
        learning_rate=network.learning_rate,
        weight_decay=_WEIGHT_DECAY,
    )
