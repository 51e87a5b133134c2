"""Regenerates the tables of the built-in models in docs/reference/built-in-models.md.

    python benchmarks/activity.py DATA [--model NAME] [--leave-out NAME]... [--set KEY=VALUE]...

Each row trains the recipe without one data set or some people, and scores on them. A second table
scores the same networks' streams under several smoothings. DATA holds the folders that
`make models` takes. The exit status is 1 if the mean misses its target.
"""

import argparse
import logging
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import torch
from numpy.typing import NDArray

from cstool.recording import Recording
from cstool.runtime.builtin import BUILT_IN_MODELS
from cstool.runtime.decoders.decoder import Decoding
from cstool.runtime.decoders.labels import LabelDecoder
from cstool.signals import SignalSpec
from cstool.train.data.windowset import SUBJECT_DEVICE_FIELDS
from cstool.train.evaluation.scoring import compute_scores
from cstool.train.models.inference import predict_in_batches
from cstool.train.models.network import Network
from cstool.train.pretrained.labels import LABELS
from cstool.train.pretrained.sources import SOURCE_DATASETS
from cstool.train.tasks.built_in.recipe import Recipe
from cstool.train.tasks.built_in.sources import load_sources, pool_recordings
from cstool.train.tasks.built_in.task import SMOOTHING, build_spec, cut_unambiguous_windows

TARGET = 0.93
STEPS = 2000
COMMON_CLASSES = ("still", "walking", "upstairs", "downstairs")  # As in ContrastSense's Table 6.

PEOPLE = ("DSADS/p7", "DSADS/p8", "oxford-steps/P2", "ILC2020/site1_F4")
FOLDS: dict[str, Callable[[Recording], bool]] = {
    **{name: partial(lambda own, r: r.dataset == own, name) for name in SOURCE_DATASETS},
    "torso": lambda r: r.position == "torso",
    "people": lambda r: r.user in PEOPLE,
}
TIME_CONSTANTS_S = (0, 1, 2, 3, 5)
FLIGHT_S = 10
WALKING, STAIRS = LABELS.index("walking"), (LABELS.index("upstairs"), LABELS.index("downstairs"))

Stream = tuple[int, NDArray[np.float64]]
"""The class to look for, and the rows that a decoder takes."""


def print_scores(title: str, network: Network, recordings: Sequence[Recording]) -> list[float]:
    """Print a row for each data set and position, and return the macro-F1 of the common classes."""
    found = []
    for domain in dict.fromkeys((r.dataset, r.position) for r in recordings):
        own = [r for r in recordings if (r.dataset, r.position) == domain]
        windows = cut_unambiguous_windows(own, replace(network.spec, hop=network.spec.window))
        probabilities = predict_in_batches(network.probabilities, windows)
        classes = compute_scores(probabilities, windows, LABELS).per_class.values()
        common = np.isin(windows.labels, [LABELS.index(label) for label in COMMON_CLASSES])
        found.append(compute_scores(probabilities[common], windows.select(common), LABELS).macro_f1)
        recalls = " | ".join(f"{100 * c.recall:.0f}" if c.windows else "" for c in classes)
        print(f"| {title} | {', '.join(domain)} | {100 * found[-1]:.1f} | {recalls} |", flush=True)
    return found


def predict_streams(network: Network, recordings: Sequence[Recording]) -> Iterator[Stream]:
    """Yield each level walk, and one flight of each stair climb, cut into that person's walk."""
    windows, spec = cut_unambiguous_windows(recordings, network.spec), network.spec
    subjects, span = windows.domains(SUBJECT_DEVICE_FIELDS), round(FLIGHT_S * spec.rate_hz)
    parts = [
        (subjects[rows.start], windows.labels[rows.start], windows.select(rows).compact().frames)
        for rows in windows.stretches()
    ]
    walks = {who: own for who, label, own in parts if label == WALKING and len(own) >= 2 * span}
    for who, label, frames in parts:
        if label in STAIRS and who in walks and len(frames) >= span:
            flight = frames[(len(frames) - span) // 2 :][:span]
            frames = np.concatenate([walks[who][:span], flight, walks[who][span : 2 * span]])
        elif label != WALKING:
            continue
        batch = torch.tensor(frames).unfold(0, spec.window, spec.hop).mT
        probabilities = network.probabilities(batch).detach().double().numpy()
        yield int(label), np.pad(probabilities, ((0, 0), (0, 1)))  # No window is novel.


def print_stairs(streams: Sequence[Stream], spec: SignalSpec) -> None:
    print("| Time constant in s | False minutes of stairs an hour | Flights found in % |")
    for seconds in TIME_CONSTANTS_S:
        smoothing = replace(SMOOTHING, time_constant_s=seconds)
        decoding, false, found = Decoding(spec=spec, labels=LABELS, smoothing=smoothing), [], []
        for label, rows in streams:
            answers = [a.classes for a in LabelDecoder(decoding).push(range(len(rows)), rows)]
            if label == WALKING:
                false += [bool(set(classes) & set(STAIRS)) for classes in answers]
            else:
                found.append((label,) in answers)
        print(f"| {seconds} | {60 * np.mean(false):.1f} | {100 * np.mean(found or np.nan):.0f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--model", choices=BUILT_IN_MODELS, default="activity")
    parser.add_argument("--leave-out", action="append", choices=FOLDS)
    parser.add_argument("--set", action="append", default=[], help="An option of the recipe.")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    recipe = Recipe(steps=STEPS)
    for key, _, value in (text.partition("=") for text in arguments.set):
        recipe = replace(recipe, **{key: type(getattr(recipe, key))(value)})
    recordings, found = pool_recordings(load_sources(arguments.data)), []
    spec, streams = build_spec(arguments.model), list[Stream]()
    print(f"| Left out | Tested on | Macro-F1 | {' | '.join(LABELS)} |")
    for name in arguments.leave_out or FOLDS:
        left_out = [r for r in recordings if FOLDS[name](r) and set(spec.sensors) <= set(r.tracks)]
        if not left_out:
            continue
        kept = [r for r in recordings if not FOLDS[name](r)]
        network = recipe.fit(kept, spec, show_progress=False)
        found += print_scores(name, network, left_out)
        streams += predict_streams(network, left_out)
    print_stairs(streams, spec)
    print(f"Mean macro-F1: {100 * np.mean(found):.1f}")
    sys.exit(int(np.mean(found) < TARGET))


if __name__ == "__main__":
    main()
