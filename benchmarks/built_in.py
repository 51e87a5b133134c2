"""Scores the shipped built-in models on data sets that they were not trained on.

    python benchmarks/built_in.py DATA

It regenerates that table in docs/reference/built-in-models.md. DATA holds the folders weallwalk,
pebble and ulift, in cstool's own layouts. The exit status is 1 if a target is missed.
"""

import argparse
import logging
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from cstool.recording import UNCERTAIN, Recording
from cstool.recordings import load_dataset
from cstool.runtime import Recognizer
from cstool.runtime.builtin import BUILT_IN_MODELS
from cstool.train.pretrained.labels import LABELS

MAX_GYM_ON_FOOT = 0.1
ON_FOOT = ("walking", "upstairs", "downstairs")
ANSWERS = (*LABELS, UNCERTAIN)


def list_groups(data: Path) -> Iterator[tuple[str, list[Recording]]]:
    for name in ("weallwalk", "pebble", "ulift"):
        groups: dict[str, list[Recording]] = {}
        for one in load_dataset(data / name).recordings:
            is_exercise = name == "ulift" and one.label != "rest"
            groups.setdefault(f"{name}, {'gym' if is_exercise else one.label}", []).append(one)
        yield from groups.items()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    logging.disable(logging.WARNING)
    on_foot = {}
    print(f"| Data | Model | {' | '.join(ANSWERS)} | Walking or stairs, unsmoothed |")
    for group, recordings in list_groups(parser.parse_args().data):
        for model, sensors in BUILT_IN_MODELS.items():
            if not set(sensors) <= set(recordings[0].tracks):
                continue
            recognizer = Recognizer.load(model)
            long = (r for r in recordings if r.duration_s > recognizer.spec.window_s + 1)
            answers = [answer for one in long for answer in recognizer.predict(one)]
            counts = Counter(answer.label for answer in answers)
            raw = [LABELS[np.argmax(answer.raw_probabilities)] for answer in answers]
            on_foot[group] = float(np.isin(raw, ON_FOOT).mean())
            shares = [*(counts[label] / len(answers) for label in ANSWERS), on_foot[group]]
            cells = " | ".join(f"{100 * share:.1f}" for share in shares)
            print(f"| {group} | {model} | {cells} |", flush=True)
    sys.exit(on_foot["ulift, gym"] > MAX_GYM_ON_FOOT)


if __name__ == "__main__":
    main()
