"""What looks wrong with a recording or a data set, each as a sentence."""

import numpy as np

from cstool.errors import listed
from cstool.recording import GAP_IN_STEPS, Recording, Track
from cstool.recordings.dataset import Dataset
from cstool.signals import STANDARD_GRAVITY, axes

_MAX_GYRO_RAD_S = 70  # 4000°/s, the widest range of wearable gyroscopes.


def recording_problems(recording: Recording) -> list[str]:
    return [
        f"{sensor} {problem}"
        for sensor, track in recording.tracks.items()
        for problem in _clock_problems(track) + _value_problems(sensor, track)
    ]


def dataset_problems(dataset: Dataset) -> list[str]:
    problems = [f"The class {label} has no recordings." for label in dataset.empty_labels]
    people = {
        label: {r.user for r in dataset.recordings if r.label == label} for label in dataset.labels
    }
    if len(people) < 2:
        problems.append("Training needs labelled recordings of at least two classes.")
    if len(set().union(*people.values())) == 1:
        problems.append("Only one person has labels, so no score can speak for others.")
    elif rare := [label for label, users in people.items() if len(users) == 1]:
        problems.append(f"Only one person did {listed(rare)}, so that cannot be scored on others.")
    return problems


def _clock_problems(track: Track) -> list[str]:
    steps_s, usual_s = np.diff(track.timestamps_ns) / 1e9, track.typical_step_s
    problems = []
    if usual_s is not None and len(gaps := steps_s[steps_s > GAP_IN_STEPS * usual_s]):
        problems.append(f"has gaps: {len(gaps)}, the longest {gaps.max():.3g} s.")
    if backward := np.sum(steps_s < 0):
        problems.append(f"has steps back in time: {backward}.")
    if shared := np.sum(steps_s == 0):
        problems.append(f"has samples with the timestamp of the one before: {shared}.")
    return problems


def _value_problems(sensor: str, track: Track) -> list[str]:
    values = track.values[np.isfinite(track.values).all(axis=1)].astype(np.float64)
    problems = []
    if len(values) < len(track.values):
        problems.append(f"has samples with NaN or infinity: {len(track.values) - len(values)}.")
    if len(values) < 2:
        return problems
    if dead := [name for name, v in zip(track.channels, values.T, strict=True) if not np.ptp(v)]:
        problems.append(f"never changes in {listed(dead)}.")
    size = np.linalg.norm(values, axis=1)
    if track.channels == axes("acc") and (usual := size.mean()) < STANDARD_GRAVITY / 2:
        problems.append(f"averages {usual:.2g}, not 9.8 or more: it may be in g, or lack gravity.")
    if sensor == "gyro" and (peak := np.percentile(size, 99)) > _MAX_GYRO_RAD_S:
        problems.append(f"reaches {peak:.0f}: it may be in degrees, not radians, per second.")
    return problems


def warn_of_problems(recordings: object) -> None:
    pass
