"""Measures the amplitude of each sensor, and warns when it is far from that of training."""

import logging
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from cstool.runtime.model import Model
from cstool.signals import SignalSpec

log = logging.getLogger(__name__)

_LEVEL_MARGIN = 3.0


def measure_levels(spec: SignalSpec, windows: NDArray[np.float32]) -> dict[str, tuple[float, ...]]:
    """Return each sensor's 1st and 99th percentile of RMS over (windows, time, channels)."""
    levels = {}
    for sensor, names in spec.sensors.items():
        own = windows[..., [spec.channels.index(name) for name in names]].astype(np.float64)
        levels[sensor] = tuple(
            np.quantile(np.sqrt((own**2).mean(axis=(1, 2))), (0.01, 0.99)).tolist()
        )
    return levels


class LevelCheck:
    """Warns, once for each sensor, of windows that seem to be in other units than the model's."""

    def __init__(self, *, logs: bool = True) -> None:
        self.warnings: dict[str, str] = {}
        self._logs = logs

    def check(self, model: Model, windows: NDArray[np.float32], sensors: Iterable[str]) -> None:
        if not len(windows) or not model.training:  # A model that was put together in code.
            return
        for sensor in sensors:
            if sensor not in self.warnings:
                columns = list(map(model.spec.channels.index, model.spec.sensors[sensor]))
                parts = windows[..., columns].reshape(len(windows), -1)
                # A few windows may all be of a device at rest, whose gyroscope reads nearly zero.
                for text in compare_level(model, sensor, parts, may_rest=sensor.endswith("gyro")):
                    self.warnings[sensor] = text
                    if self._logs:
                        log.warning("%s", text)


def compare_level(
    model: Model, sensor: str, parts: NDArray[np.floating], *, may_rest: bool = False
) -> Iterator[str]:
    """Yield a warning if the median RMS of the rows is far from that of the training windows."""
    if len(trained := model.training.levels.get(sensor, ())) == 2:
        level = float(np.median(np.sqrt((parts.astype(np.float64) ** 2).mean(axis=1))))
        lowest = 0 if may_rest else trained[0] / _LEVEL_MARGIN
        if not lowest <= level <= trained[1] * _LEVEL_MARGIN:
            yield (
                f"{sensor} has a level of {level:.2g}, far outside the {trained[0]:.2g} to "
                f"{trained[1]:.2g} that the model was trained on. Check its units."
            )
