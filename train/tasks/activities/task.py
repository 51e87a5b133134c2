"""The steps of training that need PyTorch: tune, fit, calibrate, score and save."""

import hashlib
import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import torch
from numpy.typing import NDArray
from safetensors.torch import save

from cstool.card import Smoothing
from cstool.events import Detection, EventScores
from cstool.history import LossCurve
from cstool.recordings.names import sort_naturally
from cstool.results.lda import LdaProjection
from cstool.results.mistakes import Scored
from cstool.results.training import BeforeRefit, Training, Tuning
from cstool.runtime.levels import measure_levels
from cstool.scores import Scores
from cstool.system.extras import installed_versions
from cstool.train.artifacts.run import (
    WEIGHTS_NAME,
    WINDOWS_NAME,
    RunRecord,
    name_new_folder,
    pack_windows,
)
from cstool.train.artifacts.storage import compute_checksums
from cstool.train.calibration.lda import fit_network_lda
from cstool.train.calibration.smoothing import choose_default_smoothing
from cstool.train.calibration.temperature import apply_temperature
from cstool.train.calibration.tuning import (
    TuningResult,
    cross_validate_novelty_threshold,
    predict_stream,
    tune_on_validation_users,
)
from cstool.train.data.splits import Split
from cstool.train.data.windowset import MIN_VERIFIED_WINDOWS, UNLABELLED, WindowSet
from cstool.train.evaluation.label_errors import find_label_errors
from cstool.train.evaluation.mistakes import score_recordings, sort_worst_first
from cstool.train.evaluation.robustness import measure_robustness
from cstool.train.evaluation.scoring import compute_scores, run_engine, score_heads
from cstool.train.loop.checkpoints import Checkpoints
from cstool.train.methods.fitting import build_untrained, choose_device, fit_network, measure_fit
from cstool.train.model_choice import choose_model_name
from cstool.train.models import is_cstool_model
from cstool.train.models.engine import TorchEngine
from cstool.train.models.graph.network import GraphNetwork
from cstool.train.models.graph.tracing import COMPARED_WINDOWS, trace_network
from cstool.train.models.inference import predict_in_batches
from cstool.train.models.network import Network
from cstool.train.pretrained.encoders import name_built_in
from cstool.train.pretrained.sources import CREDIT
from cstool.train.run import Run
from cstool.train.tasks.activities.preparation import PreparedData

log = logging.getLogger(__name__)

TUNING_SHARE = 0.5  # The network that is measured on the validation users gets half the steps.
_ROTATION_SHARE = TUNING_SHARE / 3  # Up to three networks take the place of that one.
_CALIBRATION_WINDOWS = 512
_LEVEL_WINDOWS = 4096


@dataclass(frozen=True, kw_only=True)
class CalibrationResult:
    """What a run needs besides its weights to turn a stream of windows into answers."""

    smoothing: Smoothing
    projection: LdaProjection | None
    tuning: Tuning | None
    detection: Detection | None = None


@dataclass(frozen=True, kw_only=True)
class HeldOutScores:
    """The scores on the test windows, of the classes and of each auxiliary head."""

    classes: Scores
    heads: dict[str, Scores]
    robustness: dict[str, float]
    events: EventScores | None = None
    recordings: Sequence[Scored] = ()
    uncertain_share: float | None = None


class TrainingSteps:
    """The steps of one training, which share its data, split and checkpoints."""

    def __init__(self, data: PreparedData, split: Split, *, show_progress: bool) -> None:
        choose_device(data.settings.device)  # A mistake is reported before anything else is said.
        if data.encoder_explanation:
            log.info("%s", data.encoder_explanation)
        self._data, self._split, self._show_progress = data, split, show_progress
        self.curves: list[LossCurve] = []
        """These are the losses of the network that is saved."""
        self._before_refit: BeforeRefit | None = None
        self._novelty_threshold: float | None = None
        trained, tested = set(split.train.users.tolist()), set(split.test.users.tolist())
        self._copied_users = sort_naturally(
            user for users in data.sharing_users if users & trained for user in users & tested
        )
        pretrained = None if data.encoder is None else data.encoder.record.sha256
        identity = (data.settings, data.labels, pretrained)
        self._checkpoints = Checkpoints.for_training(split.train, identity)

    def check_storable(self) -> None:
        """Build the network, and trace a user's, so that no training is wasted on a wrong one."""
        with torch.random.fork_rng([]):
            data = self._data
            network = build_untrained(data.settings, data.windows.spec, len(data.labels))
        if self._is_users_network:
            network.fit_scaling(self._sample_windows())
            trace_network(network.eval(), self._sample_windows())

    def tune(self, validation_users: tuple[str, ...]) -> TuningResult | None:
        """Train a second, briefer network without these users, and tune on them."""
        if not validation_users:
            return None
        steps = math.ceil(TUNING_SHARE * self._data.settings.steps)
        return tune_on_validation_users(
            validation_users, self._split.train, lambda windows: self._fit(windows, steps)
        )

    def rotate(self, users: tuple[str, ...]) -> None:
        """Set the novelty threshold with a brief network for each user, trained without them."""
        if users:
            steps = math.ceil(_ROTATION_SHARE * self._data.settings.steps)
            self._novelty_threshold = cross_validate_novelty_threshold(
                users, self._split.train, lambda windows: self._fit(windows, steps)
            )

    def fit(self) -> Network:
        """Train the network that is saved, on every training user."""
        network = self._fit(self._split.train, self._data.settings.steps, self.curves)
        return trace_network(network, self._sample_windows()) if self._is_users_network else network

    def start_refit(self, everybody: WindowSet) -> None:
        """Make these the training windows of the steps that follow."""
        log.info("Refitting on everybody.")
        self._before_refit = BeforeRefit(
            train_users=sort_naturally(self._split.train.users.tolist()),
            labelled_windows=int(np.sum(self._split.train.labels != UNLABELLED)),
        )
        self._split, self.curves = replace(self._split, train=everybody), []

    def calibrate(self, network: Network, tuned: TuningResult | None) -> CalibrationResult:
        """Apply the tuned temperature to the network in place, and fit its LDA projection."""
        windows = self._split.train
        smoothing = choose_default_smoothing(windows.spec)
        threshold, tuning = self._novelty_threshold, None
        if tuned is not None:
            smoothing, threshold, tuning = tuned.smoothing, tuned.novelty_threshold, tuned.record
            apply_temperature(network, tuning.temperature)
        projection = None if network.multi_label else fit_network_lda(network, windows, threshold)
        return CalibrationResult(smoothing=smoothing, projection=projection, tuning=tuning)

    def score(self, network: Network, calibration: CalibrationResult) -> HeldOutScores:
        """Score the test windows one at a time, as an exported file would run them."""
        test, heads = self._split.test, network.head_labels
        names = ["probabilities", *(head.name for head in heads)]
        outputs = run_engine(TorchEngine(network), test, names)
        recordings, labels, uncertain_share = self._data.recordings, self._data.labels, None
        if calibration.projection is not None:
            stream = predict_stream(network, calibration.projection, test)
            uncertain_share = stream.score(calibration.smoothing).uncertain_share
        return HeldOutScores(
            recordings=score_recordings(outputs["probabilities"], test, recordings, labels)
            if recordings
            else (),
            uncertain_share=uncertain_share,
            classes=compute_scores(outputs["probabilities"], test, labels),
            heads=score_heads(outputs, test, heads),
            robustness=measure_robustness(
                partial(predict_in_batches, network.probabilities), test, labels
            ),
        )

    def save(
        self,
        folder: Path | None,
        network: Network,
        calibration: CalibrationResult,
        scores: HeldOutScores,
    ) -> Run:
        """Write the run, by default to a new folder under `runs/`, and drop its checkpoints."""
        train, test = self._split.train, self._split.test
        files = {
            WEIGHTS_NAME: save(network.state_dict()),
            WINDOWS_NAME: pack_windows(
                _sample_quantisation_windows(train), test, _sample_spare_windows(self._split)
            ),
        }
        sha256 = compute_checksums(files)
        architecture = network.architecture if isinstance(network, GraphNetwork) else None
        # Two networks may differ in their layers alone, and must not share a run ID.
        identity = sha256 if architecture is None else sha256 | {"layers": repr(architecture)}
        settings, recordings, labels = self._data.settings, self._data.recordings, self._data.labels
        if architecture is not None:
            settings = replace(settings, model=choose_model_name(settings, train.spec))
        record = RunRecord(
            data=self._data.source,
            settings=settings,
            architecture=architecture,
            spec=train.spec,
            space=calibration.projection,
            smoothing=calibration.smoothing,
            detection=calibration.detection,
            training=self.describe(network, calibration.tuning, scores, identity),
            recordings=tuple(one.score for one in sort_worst_first(scores.recordings)),
            suspect_labels=find_label_errors(train, recordings, labels) if recordings else (),
            sha256=sha256,
            tools=installed_versions(["cstool", "numpy", "torch"]),
        )
        run = Run.save(folder or name_new_folder(), record, files)
        self._checkpoints.discard()
        return run

    @property
    def _is_users_network(self) -> bool:
        model = self._data.settings.model
        return model is not None and not is_cstool_model(model)

    def _sample_windows(self) -> torch.Tensor:
        return torch.from_numpy(self._split.train.spread(COMPARED_WINDOWS).values())

    def _fit(
        self, windows: WindowSet, steps: int, curves: list[LossCurve] | None = None
    ) -> Network:
        return fit_network(
            windows,
            len(self._data.labels),
            replace(self._data.settings, steps=steps),
            encoder=self._data.encoder,
            show_progress=self._show_progress,
            checkpoints=self._checkpoints,
            curves=curves,
        )

    def describe(
        self,
        network: Network,
        tuning: Tuning | None,
        scores: HeldOutScores,
        sha256: Mapping[str, str],
    ) -> Training:
        """Collect what the run and its cards say about the training."""
        data, train, test = self._data, self._split.train, self._split.test
        identity = repr((sha256, train.spec, data.labels, sorted(set(test.users.tolist()))))
        return Training(
            run_id=hashlib.sha256(identity.encode()).hexdigest()[:16],
            method=data.settings.method,
            model=choose_model_name(data.settings, train.spec),
            parameters=network.parameter_count(),
            multiply_adds=network.multiply_adds(),
            train_users=sort_naturally(train.users.tolist()),
            test_users=sort_naturally(test.users.tolist()),
            pretrain_users=data.pretrain_users,
            labelled_windows=int(np.sum(train.labels != UNLABELLED)),
            unlabelled_windows=int(np.sum(train.labels == UNLABELLED)),
            scores=scores.classes,
            anchor=data.settings.anchor,
            tuning=tuning,
            levels=measure_levels(train.spec, train.spread(_LEVEL_WINDOWS).values()),
            heads=network.head_labels,
            head_scores=scores.heads,
            encoder=name_built_in(data.encoder),
            credit=CREDIT if name_built_in(data.encoder) else None,
            mount=data.settings.mount if train.spec.modality == "imu" else None,
            robustness=scores.robustness,
            events=scores.events,
            history=measure_fit(network, train, data.labels, self.curves),
            before_refit=self._before_refit,
            uncertain_share=scores.uncertain_share,
            copied_users=self._copied_users,
        )


def _sample_quantisation_windows(windows: WindowSet) -> NDArray[np.float32]:
    """Sample equally from each class and the unlabelled windows, to calibrate int8 ranges on."""
    groups = np.unique(windows.labels)
    most = max(_CALIBRATION_WINDOWS // len(groups), 1)
    return np.concatenate(
        [windows.select(windows.labels == g).spread(most).values() for g in groups]
    )


def _sample_spare_windows(split: Split) -> NDArray[np.float32]:
    """Sample the windows that fill up a small test set for export, the test users' own first."""
    lacking = max(MIN_VERIFIED_WINDOWS - len(split.test), 0)
    unseen = (split.unscored or split.test.spread(0)).spread(lacking).values()
    return np.concatenate([unseen, split.train.spread(lacking - len(unseen)).values()])
