"""The rows of a robustness table, and the warnings that follow from a model's scores."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from cstool.errors import join_names
from cstool.scores import Scores

BASELINE = "as recorded"
LARGE_DROP = 0.15
"""A perturbation that costs this much macro-F1 gives a warning."""

_NEAR_CHANCE = 0.2  # As a share of the way from chance to a perfect score.


@dataclass(frozen=True)
class Perturbation:
    description: str
    remedy: str


_PACE = "Add recordings at other speeds."
_POSTURE = (
    "Add recordings with the device worn that way. If no class depends on the device's own axes, "
    "--model imu-gravity-invariant ignores them."
)
PERTURBATIONS = {
    "flipped": Perturbation(
        "Rotated by 180° about x, y or z",
        "Train again with the default --model and --mount, or always wear it the same way up.",
    ),
    "turned": Perturbation("Rotated by 90° about x, y or z", _POSTURE),
    "tilted": Perturbation("Rotated by 30° about any axis", _POSTURE),
    "slower": Perturbation("The movement at 0.8 times its speed", _PACE),
    "faster": Perturbation("The movement at 1.2 times its speed", _PACE),
    "slower sensor": Perturbation(
        "Sampled at 40% of the model's rate",
        "Check that the device delivers the model's rate, or train with a lower --rate.",
    ),
    "shifted band": Perturbation(
        "The band turned by one electrode",
        "Put the band on in the same place each time, or run `cstool personalize` afterwards.",
    ),
    "dead electrode": Perturbation(
        "One electrode silent", "Check each electrode's contact with `cstool inspect`."
    ),
    "noise": Perturbation(
        "White noise of 10% of the signal's variation", "Add recordings from other devices."
    ),
    "gain error": Perturbation(
        "Off by 10%, or for EMG by 30%", "Add recordings from other devices."
    ),
}
"""By name, in the order of the table."""


def describe_perturbation(name: str) -> str:
    if name == BASELINE:
        return "A sample with equally many windows of each class"
    return PERTURBATIONS[name].description if name in PERTURBATIONS else ""


def find_weaknesses(
    scores: Scores, robustness: Mapping[str, float], mount: str | None
) -> list[str]:
    """Return a warning with its remedy for a score near chance, or else for each large drop.

    A model for a fixed mount is not expected to survive being flipped or turned.
    """
    counts = [score.windows for score in scores.per_class.values() if score.windows]
    chance = float(np.mean(counts)) / scores.windows  # Guessing each class as often as it occurs.
    if chance < 1 and scores.macro_f1 < chance + _NEAR_CHANCE * (1 - chance):
        mirrored = " If classes differ only in direction, train with --mount fixed."
        return [
            f"The macro-F1 of {scores.macro_f1:.2f} is near chance, which is {chance:.2f}. Check "
            "the labels and units with `cstool inspect`, and add labelled recordings."
            + mirrored
            * (mount == "any")
        ]
    expected = ("flipped", "turned") if mount == "fixed" else ()
    by_remedy: dict[str, list[str]] = {}
    for name, perturbation in PERTURBATIONS.items():
        f1 = robustness.get(name, 1)
        if name not in expected and robustness.get(BASELINE, 0) - f1 >= LARGE_DROP:
            by_remedy.setdefault(perturbation.remedy, []).append(f"{f1:.2f} ({name})")
    return [
        f"The macro-F1 falls from {robustness[BASELINE]:.2f} to {join_names(drops)}. {remedy}"
        for remedy, drops in by_remedy.items()
    ]
