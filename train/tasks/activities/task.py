"""Trains a classifier of windows by one of the methods, and tunes it on validation users."""

import math
from dataclasses import dataclass, replace
from functools import partial

import torch

from cstool.history import LossCurve
from cstool.results.training import Training
from cstool.train.artifacts.encoder import Encoder
from cstool.train.calibration.tuning import (
    TUNING_SHARE,
    cross_validate_novelty_threshold,
    tune_on_validation_users,
)
from cstool.train.data.splits import choose_users_to_leave_out
from cstool.train.data.windowset import WindowSet
from cstool.train.loop.checkpoints import Checkpoints
from cstool.train.methods import build_method
from cstool.train.methods.fitting import build_untrained, choose_device, fit_network
from cstool.train.models import is_cstool_model
from cstool.train.models.graph.tracing import COMPARED_WINDOWS, trace_network
from cstool.train.models.network import Network
from cstool.train.pretrained.encoders import name_built_in
from cstool.train.pretrained.sources import CREDIT
from cstool.train.tasks.task import Calibration, Task

_LEAVE_OUT_SHARE = TUNING_SHARE / 3  # Up to three networks take the place of that one.


@dataclass(kw_only=True, eq=False)
class ActivityTask(Task):
    validation_users: tuple[str, ...]
    encoder: Encoder | None
    pretrain_users: tuple[str, ...]

    def __post_init__(self) -> None:
        """Refuse a wrong option, device or network before any training is wasted on it."""
        build_method(self.settings.method)
        choose_device(self.settings.device)
        with torch.random.fork_rng([]):
            network = build_untrained(self.settings, self.split.train.spec, len(self.labels))
        if self._is_users_network:
            network.fit_scaling(self._sample_windows())
            trace_network(network.eval(), self._sample_windows())
        identity = (self.settings, self.labels, self.encoder and self.encoder.record.sha256)
        self.checkpoints = Checkpoints.for_training(self.split.train, identity)

    def fit(self) -> Network:
        network = self._fit(1, self.split.train, self.curves)
        return trace_network(network, self._sample_windows()) if self._is_users_network else network

    def tune(self, network: Network) -> Calibration:
        """Measure briefer networks on users whom they were not trained on."""
        windows, default = self.split.train, super().tune(network)
        if users := self.validation_users:
            tuning, smoothing, threshold = tune_on_validation_users(
                users, windows, partial(self._fit, TUNING_SHARE)
            )
            return Calibration(smoothing=smoothing, tuning=tuning, novelty_threshold=threshold)
        if users := choose_users_to_leave_out(windows, self.settings):
            fit = partial(self._fit, _LEAVE_OUT_SHARE)
            threshold = cross_validate_novelty_threshold(users, windows, fit)
            return replace(default, novelty_threshold=threshold)
        return default

    def describe(self, training: Training) -> Training:
        name = name_built_in(self.encoder)
        credit = CREDIT if name else None
        return replace(training, pretrain_users=self.pretrain_users, encoder=name, credit=credit)

    @property
    def _is_users_network(self) -> bool:
        return self.settings.model is not None and not is_cstool_model(self.settings.model)

    def _sample_windows(self) -> torch.Tensor:
        return torch.from_numpy(self.split.train.spread(COMPARED_WINDOWS).values())

    def _fit(
        self, share: float, windows: WindowSet, curves: list[LossCurve] | None = None
    ) -> Network:
        return fit_network(
            windows,
            len(self.labels),
            replace(self.settings, steps=math.ceil(share * self.settings.steps)),
            encoder=self.encoder,
            show_progress=self.show_progress,
            checkpoints=self.checkpoints,
            curves=curves,
        )
