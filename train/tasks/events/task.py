"""The steps of training an event detector that need PyTorch: fit, tune, score and save."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from cstool.card import Smoothing
from cstool.events import Detection, EventScores
from cstool.history import LossCurve
from cstool.results.training import Tuning
from cstool.runtime import Model
from cstool.runtime.decoders.decoder import Decoding
from cstool.train.augment.emg import ElectrodeShift
from cstool.train.data.splits import Split
from cstool.train.data.windowset import WindowSet
from cstool.train.evaluation.scoring import compute_scores, run_engine
from cstool.train.methods.fitting import prepare_training
from cstool.train.models.engine import TorchEngine
from cstool.train.models.event_cnn import EventCnn
from cstool.train.run import Run
from cstool.train.tasks.activities.preparation import PreparedData
from cstool.train.tasks.activities.task import (
    TUNING_SHARE,
    CalibrationResult,
    HeldOutScores,
    TrainingSteps,
)
from cstool.train.tasks.events.baselines import fit_baseline
from cstool.train.tasks.events.batches import generate_background
from cstool.train.tasks.events.evaluation import score_event_recordings
from cstool.train.tasks.events.fitting import fit_detector
from cstool.train.tasks.events.preparation import PreparedEvents
from cstool.train.tasks.events.scoring import Trace, count_events, score_traces, trace_stream
from cstool.train.tasks.events.segments import Segment
from cstool.train.tasks.events.streams import join_with_pauses
from cstool.train.tasks.events.timing import build_detection, choose_timing
from cstool.train.tasks.events.tuning import find_prototypes, trace_densely, tune_threshold
from cstool.train.tasks.events.windows import cut_event_windows

_GENERATED_CLIPS = 300  # An hour of generated movement, for tuning without recorded background.


class EventSteps:
    """The steps of training one detector, which share its data and split."""

    def __init__(self, prepared: PreparedEvents, *, show_progress: bool) -> None:
        self._prepared, self._show_progress = prepared, show_progress
        self._data, self._split, self._settings = prepared.data, prepared.split, prepared.settings
        self._timing = choose_timing(self._data.falls)

    def run(self, folder: Path | None) -> Run:
        prepared, data, split = self._prepared, self._data, self._split
        windows = Split(train=self._cut(split.train), test=self._cut(split.test))
        described = PreparedData(
            source=prepared.source,
            windows=windows.train,
            labels=data.labels,
            settings=self._settings,
            encoder=None,
            sharing_users=prepared.sharing_users,
        )
        steps = TrainingSteps(described, windows, show_progress=self._show_progress)
        network = self.fit(split.train, self._settings.steps, steps.curves)
        detection, smoothing = self.tune(network)
        engine = TorchEngine(network)
        outputs = run_engine(engine, windows.test, ["probabilities"])
        scores = HeldOutScores(
            classes=compute_scores(outputs["probabilities"], windows.test, data.labels),
            heads={},
            robustness={},
        )
        users = split.validation_users
        validated = int(np.isin(windows.train.users, users).sum())
        calibration = CalibrationResult(
            smoothing=smoothing,
            projection=find_prototypes(network, windows.train, len(data.labels)),
            tuning=Tuning(users=users, windows=validated, temperature=1.0) if users else None,
            detection=detection,
        )
        model = Model(
            source=prepared.source,
            engine=engine,
            spec=data.spec,
            labels=data.labels,
            smoothing=smoothing,
            training=steps.describe(network, calibration.tuning, scores, {}),
            detection=detection,
        )
        traces = [trace_stream(model, stream) for stream in self._join(split.test)]
        scored = score_event_recordings(traces, model)
        scores = replace(scores, events=self.score(model, traces), recordings=scored)
        if self._settings.refit:  # The threshold and the peak picking stay as they were scored.
            steps.start_refit(everybody := self._cut([*split.train, *split.test]))
            network = self.fit([*split.train, *split.test], self._settings.steps, steps.curves)
            prototypes = find_prototypes(network, everybody, len(data.labels))
            calibration = replace(calibration, projection=prototypes)
        return steps.save(folder, network, calibration, scores)

    def fit(self, segments: Sequence[Segment], steps: int, curves: list[LossCurve]) -> EventCnn:
        settings, classes = replace(self._settings, steps=steps), len(self._data.labels)
        training = prepare_training(
            self._cut(segments), classes, settings, None, None, self._show_progress
        )
        with training as (network, job):
            assert isinstance(network, EventCnn)
            # The sequences are already varied in the ways that keep an event's meaning.
            kept = [one for one in job.augmentations if isinstance(one, ElectrodeShift)]
            job = replace(job, augmentations=kept, curves=curves)
            fit_detector(network, job, segments, self._prepared.background, self._timing)
        return network.cpu().eval()

    def tune(self, network: EventCnn) -> tuple[Detection, Smoothing]:
        """Measure a second network on the validation users, and this one on unseen background."""
        spec, train, users = self._data.spec, self._split.train, self._split.validation_users
        settings = self._settings
        detection, smoothing = build_detection(
            spec, train, len(self._data.labels), self._data.falls
        )
        decoding = Decoding(
            spec=spec, labels=self._data.labels, smoothing=smoothing, detection=detection
        )
        validation = []
        if users:
            others = [s for s in train if s.user not in users]
            second = self.fit(others, math.ceil(TUNING_SHARE * settings.steps), [])
            streams = self._join([s for s in train if s.user in users])
            validation = [trace_densely(second, one, decoding) for one in streams]
        unseen = self._prepared.held_back
        if not unseen and all(segment.is_take for segment in train if segment.user in users):
            rng = np.random.default_rng([settings.seed, 2])
            unseen = generate_background(train, spec, _GENERATED_CLIPS, rng)
        background = [trace_densely(network, one, decoding) for one in unseen]
        detection, threshold = tune_threshold(
            validation,
            background,
            detection,
            spec.rate_hz,
            settings.max_false_per_hour,
            has_background=bool(self._prepared.background),
        )
        return detection, replace(smoothing, min_confidence=threshold)

    def score(self, model: Model, traces: Sequence[Trace]) -> EventScores:
        """Score the test users through a `Recognizer`, and the baseline on the same streams."""
        streams, spec = [trace.stream for trace in traces], self._data.spec
        baseline = fit_baseline(self._split.train, spec, self._data.falls)
        return replace(
            score_traces(traces, model),
            baseline_name=baseline.name,
            baseline=count_events(streams, [baseline.detect(s) for s in streams], spec.rate_hz),
        )

    def _join(self, segments: Sequence[Segment]) -> list[Segment]:
        return join_with_pauses(segments, self._data.spec, self._data.falls)

    def _cut(self, segments: Sequence[Segment]) -> WindowSet:
        return cut_event_windows(self._join(segments), self._data.spec, self._timing)
