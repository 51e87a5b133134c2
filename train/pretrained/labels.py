"""The classes of the built-in models, and the public data sets' names for them."""

from collections.abc import Collection
from dataclasses import replace

from cstool.recordings import Dataset
from cstool.results.training import Training

LABELS = ("still", "walking", "running", "upstairs", "downstairs", "cycling", "other")

SYNONYMS = {
    **dict.fromkeys(("sitting", "seated", "standing", "elevator_standing"), "still"),
    **dict.fromkeys(("lying", "lying_on_back", "lying_on_side"), "still"),
    **dict.fromkeys(("cycling_horizontal", "cycling_vertical", "biking"), "cycling"),
    **dict.fromkeys(("treadmill_flat", "walk_slow", "walk_mod", "walk_fast"), "walking"),
    "jogging": "running",
}
"""Labels that always mean one of `LABELS`."""

_AMBIGUOUS = {
    "stairs": ("upstairs", "downstairs"),
    "treadmill_inclined": ("walking", "upstairs"),
    "elevator_moving": ("still", "walking", "other"),
    "stepper": ("upstairs", "other"),
    "kicking": ("walking", "other"),
    "jumping": ("running", "other"),
    **dict.fromkeys(("typing", "writing"), ("still", "other")),
}
_EATING = ("soup", "chips", "pasta", "drinking", "sandwich")


def is_built_in(training: Training) -> bool:
    """Return whether this describes a built-in model, and not one fine-tuned from its encoder."""
    return training.encoder is not None and training.scores.labels == LABELS


def rename_synonyms(dataset: Dataset, kept: Collection[str]) -> Dataset:
    """Give recordings the built-in class that their label means, unless the label is `kept`."""
    names = {label: own for label, own in SYNONYMS.items() if label not in kept}
    recordings = (replace(r, label=names.get(r.label or "", r.label)) for r in dataset.recordings)
    return replace(dataset, recordings=tuple(recordings))


def list_candidates(label: str, position: str) -> tuple[str, ...]:
    """Return the classes that count as right for a training recording (a partial label).

    A label says what the person did, and a device may not feel it: a pocket is still during a
    meal, and so is an arm on an exercise bike.
    """
    label = SYNONYMS.get(label, label)
    if label == "cycling" and position == "arm":
        return ("still", "cycling", "other")
    if position == "pocket" and label in (*_EATING, "typing", "writing"):
        return ("still",)
    if position == "pocket" and label in ("teeth", "clapping", "folding"):
        return ("still", "other")
    return (label,) if label in LABELS else _AMBIGUOUS.get(label, ("other",))
