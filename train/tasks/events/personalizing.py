"""Fits a detector to one user's takes, by logistic regression on its embedding.

The takes are augmented as in training. The result corrects the general model's logits, and is
pulled towards no correction.
"""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from cstool.errors import CstoolError, join_names
from cstool.recordings import Dataset
from cstool.runtime import Model, Wearer
from cstool.runtime.personal import check_class, compute_general_logits
from cstool.system.extras import require
from cstool.train.evaluation.scoring import run_engine
from cstool.train.tasks.events.batches import BatchSource, generate_background
from cstool.train.tasks.events.locating import Array
from cstool.train.tasks.events.movement import Values
from cstool.train.tasks.events.recipe import choose_recipe
from cstool.train.tasks.events.segments import Segment, cut_segments, is_background
from cstool.train.tasks.events.sequences import IGNORED, Indices, Variation

log = logging.getLogger(__name__)

ADVISED_TAKES = 3

_SEQUENCES_PER_CLASS, _BACKGROUND_SEQUENCES, _GENERATED_CLIPS = 96, 600, 300
_WINDOWS = 8  # Each sequence gives this many, two hops apart.
_ANCHORS, _ANCHOR_SPREAD = 200, 0.4
_VARIATION = Variation(speed=0.2, warp=0.15, gain=0.35, axis_gain=0.15, tilt_deg=8)
_EVENT_WEIGHT = 4.0
_PENALTY = 30.0


def fit_to_takes(model: Model, dataset: Dataset) -> Wearer:
    """Return the classifier for a general detector. Labels that it lacks become new events."""
    assert model.detection is not None
    labels = model.labels
    for name in dataset.labels:
        if name not in labels and not is_background(name):
            check_class(name, labels, len(model.labels))
            labels += (name,)
    falls = model.detection.falls
    segments = cut_segments(dataset.recordings, model.spec, labels, falls=falls)[0]
    takes = np.bincount([e.label for s in segments for e in s.events], minlength=len(labels))
    _check_takes(dataset, labels, takes)
    rng = np.random.default_rng(0)
    parts = [_run(model, *drawn) for drawn in _draw(model, segments, takes, rng)]
    parts += [_draw_anchors(model, c, rng) for c in range(1, len(model.labels)) if not takes[c]]
    general, points, targets = (np.concatenate(one) for one in zip(*parts, strict=True))
    layer = _fit_layer(compute_general_logits(general, len(labels)), points, targets)
    return Wearer(
        labels=labels,
        windows=tuple(takes.tolist()),
        means=tuple(tuple(points[targets == c].mean(axis=0).tolist()) for c in range(len(labels))),
        weights=tuple(map(tuple, layer[:-1].T.tolist())),
        biases=tuple(layer[-1].tolist()),
    )


def _check_takes(dataset: Dataset, labels: Sequence[str], takes: Indices) -> None:
    counts = {name: takes[labels.index(name)] for name in dataset.labels if name in labels[1:]}
    if not counts or not all(counts.values()):
        missing = join_names(name for name, count in counts.items() if not count) or "any event"
        raise CstoolError(
            f"{dataset.source} has no usable take of {missing}.",
            f"Record {ADVISED_TAKES} takes of each, as <label>/<take>.",
        )
    if few := [name for name, count in counts.items() if count < ADVISED_TAKES]:
        log.warning("Fewer than %d takes may not do for %s.", ADVISED_TAKES, join_names(few))


def _draw(
    model: Model, segments: Sequence[Segment], takes: Indices, rng: Generator
) -> Iterator[tuple[Array, Indices]]:
    """Yield (windows, time, channels) and their classes: of the takes, and of what to ignore."""
    assert model.detection is not None
    spec, recipe = model.spec, replace(choose_recipe(model.detection.falls), variation=_VARIATION)
    ends = spec.window + np.arange(_WINDOWS) * round(2 * recipe.timing.hop_s * spec.rate_hz)

    def cut(values: Array, targets: Indices) -> tuple[Array, Indices]:
        rows, columns = np.nonzero(targets != IGNORED)
        frames = ends[columns, None] + np.arange(-spec.window, 0)
        return values[rows[:, None], frames], targets[rows, columns]

    generated = generate_background(segments, spec, _GENERATED_CLIPS, rng)
    source = BatchSource(segments, [generated], spec, recipe, ends)
    background = source.draw_background(_BACKGROUND_SEQUENCES, rng)
    yield cut(background, np.zeros((len(background), _WINDOWS), np.int64))
    for _ in range(np.count_nonzero(takes)):
        drawn = source.draw_events(_SEQUENCES_PER_CLASS, background, rng)
        yield cut(drawn.values, drawn.targets)
    if not all(segment.is_take for segment in segments):
        drawn = source.draw_own(_BACKGROUND_SEQUENCES, rng)
        yield cut(drawn.values, drawn.targets)


def _run(model: Model, windows: Array, targets: Indices) -> tuple[Values, Values, Indices]:
    assert model.space is not None
    outputs = run_engine(model.engine, windows, ["probabilities", "embedding"])
    general, embedding = (values.astype(np.float64) for values in outputs.values())
    return general, model.space.points(embedding), targets


def _draw_anchors(model: Model, label: int, rng: Generator) -> tuple[Values, Values, Indices]:
    """Stand in for an event without takes by points around its prototype, so that it is kept."""
    assert model.space is not None
    centre, classes = model.space.centres[label], len(model.labels)
    general = np.full((_ANCHORS, classes), 0.1 / classes) + 0.9 * (np.arange(classes) == label)
    points = centre + rng.normal(0, _ANCHOR_SPREAD, (_ANCHORS, len(centre)))
    return general, points, np.full(_ANCHORS, label)


def _fit_layer(offsets: Values, points: Values, targets: Indices) -> NDArray[np.float64]:
    """Return the (directions + 1, classes) weights and biases that are added to the offsets."""
    require("train", "Personalising an event detector")
    from scipy.optimize import minimize
    from scipy.special import log_softmax

    inputs = np.hstack([points, np.ones((len(points), 1))])
    shape, wanted = (inputs.shape[1], offsets.shape[1]), np.eye(offsets.shape[1])[targets]
    weights = np.where(targets > 0, _EVENT_WEIGHT, 1.0)[:, None]

    def compute_loss(flat: Values) -> tuple[float, Values]:
        logs = log_softmax(offsets + inputs @ flat.reshape(shape), axis=1)
        gradient = inputs.T @ (weights * (np.exp(logs) - wanted))
        loss = _PENALTY * flat @ flat / 2 - (weights * wanted * logs).sum()
        return float(loss), gradient.ravel() + _PENALTY * flat

    found = minimize(compute_loss, np.zeros(shape).ravel(), jac=True, method="L-BFGS-B")
    return np.asarray(found.x).reshape(shape)
