"""Measures event detection with the defaults, on people whom training never saw.

Usage: python benchmarks/events.py DATA [gestures] [background] [falls] [emg] [continuous]

DATA holds air-digits, wisdm, motionsense, weda-fall, myodisco and actrectut. All parts together
take about a quarter of an hour on one core.
"""

import logging
import sys
import tempfile
from collections.abc import Sequence
from contextlib import chdir
from dataclasses import replace
from functools import cache, reduce
from operator import add
from pathlib import Path

from cstool.events import BACKGROUND, EventCounts
from cstool.recordings import Dataset, load_dataset
from cstool.runtime.decoders.decoder import Decoding
from cstool.train import Run, TrainSettings, train
from cstool.train.models.event_cnn import EventCnn
from cstool.train.tasks.events.baselines import fit_baseline
from cstool.train.tasks.events.evaluation import score_detector
from cstool.train.tasks.events.personalizing import ADVISED_TAKES, fit_to_takes
from cstool.train.tasks.events.scoring import count_events
from cstool.train.tasks.events.segments import cut_segments
from cstool.train.tasks.events.streams import join_with_pauses
from cstool.train.tasks.events.tuning import trace_densely

PAIRS = (("p1", "p2"), ("p3", "p4"), ("p5", "p6"))
FALLERS = tuple(f"U{number}" for number in (*range(10, 15), *range(27, 32)))
MYO_USERS = ("S11", "S12", "S13", "S14")


@cache
def load(name: str) -> Dataset:
    return load_dataset(Path(sys.argv[1], name))


def show(title: str, counts: Sequence[EventCounts]) -> None:
    total = reduce(add, counts)
    each = ", ".join(f"{100 * one.f1:.1f}" for one in counts)
    scores = f"F1 {100 * total.f1:.1f} ({each}), precision {100 * total.precision:.1f}, "
    scores += f"recall {100 * total.recall:.1f} of {total.events}; "
    false = f"{total.false_events} false in {total.hours:.2f} h, {total.false_per_hour:.1f} an hour"
    print(f"{title}: {scores * bool(total.events)}{false}", flush=True)


def measure(
    title: str, data: Dataset, folds: Sequence[tuple[str, ...]], background: Sequence[Dataset] = ()
) -> list[Run]:
    runs = []
    for users in folds:
        settings = TrainSettings(events=True, test_users=users)
        runs.append(train(data, None, settings, background=background, show_progress=False))
    scores = [run.training.events for run in runs if run.training.events]
    show(title, [one.total for one in scores])
    show(f"  {scores[0].baseline_name}", [one.baseline for one in scores if one.baseline])
    print("  thresholds and delays:", [(one.threshold, one.delays_s) for one in scores])
    return runs


def measure_personalised(data: Dataset, runs: Sequence[Run]) -> None:
    """Give each test user's first takes of each gesture to `personalize`, and score the rest."""
    before, after, baseline = [], [], []
    for run in runs:
        model = run.load()
        for user in run.training.test_users:
            own = data.where({"user": [user]})
            by_label = [[r for r in own.recordings if r.label == name] for name in run.labels[1:]]
            takes = tuple(one for group in by_label for one in group[:ADVISED_TAKES])
            rest = [one for one in own.recordings if not any(one is take for take in takes)]
            mine = model.fitted_to(fit_to_takes(model, replace(own, recordings=takes)))
            before.append(score_detector(model, rest)[0].total)
            after.append(score_detector(mine, rest)[0].total)
            templates, others = (
                cut_segments(part, model.spec, run.labels)[0] for part in (takes, rest)
            )
            nearest = fit_baseline(templates, model.spec, falls=False)
            streams = join_with_pauses(others, model.spec, falls=False)
            found = [nearest.detect(stream) for stream in streams]
            baseline.append(count_events(streams, found, model.spec.rate_hz))
    show("  before personalising", before)
    show("  after personalising", after)
    show("  DTW on the same takes", baseline)


def measure_false_events(data: Dataset, runs: Sequence[Run]) -> None:
    """Count the detections in WISDM's everyday movement, on the wrist and in a pocket."""
    everyday = [
        replace(r, label=BACKGROUND) for r in load("wisdm").recordings if int(r.user) % 8 == 4
    ]
    ours, baseline = [], []
    for run in runs:
        spec, detection, smoothing = run.record.spec, run.record.detection, run.record.smoothing
        network = run.network()
        assert detection is not None
        assert isinstance(network, EventCnn)
        streams = cut_segments(everyday, spec, [BACKGROUND])[0]
        rules = Decoding.of(run.load())
        traces = (trace_densely(network, stream, rules) for stream in streams)
        found = [trace.detect(smoothing.min_confidence) for trace in traces]
        ours.append(count_events(streams, found, spec.rate_hz))
        trained_on = data.where({"user": run.training.train_users}).recordings
        simple = fit_baseline(cut_segments(trained_on, spec, run.labels)[0], spec, detection.falls)
        baseline.append(count_events(streams, [simple.detect(s) for s in streams], spec.rate_hz))
    show("  in WISDM", ours)
    show("  the baseline in WISDM", baseline)


def measure_gestures() -> None:
    runs = measure("air-digits", load("air-digits"), PAIRS)
    measure_false_events(load("air-digits"), runs)
    measure_personalised(load("air-digits"), runs)


def measure_background() -> None:
    runs = measure("air-digits with MotionSense", load("air-digits"), PAIRS, [load("motionsense")])
    measure_false_events(load("air-digits"), runs)


def measure_falls() -> None:
    (run,) = measure("weda-fall", load("weda-fall"), [FALLERS])
    for point in run.training.events.curve if run.training.events else ():
        print(" ", point)
    measure_false_events(load("weda-fall"), [run])


def measure_emg() -> None:
    measure_personalised(load("myodisco"), measure("myodisco", load("myodisco"), [MYO_USERS]))


def measure_continuous() -> None:
    hand = load("actrectut").where({"position": ["hand"]})
    measure("actrectut", hand, [(user,) for user in hand.users])


PARTS = {
    "gestures": measure_gestures,
    "background": measure_background,
    "falls": measure_falls,
    "emg": measure_emg,
    "continuous": measure_continuous,
}

if __name__ == "__main__":
    logging.disable(logging.WARNING)
    sys.argv[1] = str(Path(sys.argv[1]).resolve())
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for name in sys.argv[2:] or PARTS:
            PARTS[name]()
