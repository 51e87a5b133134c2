"""Generated recordings, and a model whose answers are easy to work out."""

import numpy as np

from cstool.card import Smoothing
from cstool.recording import Recording
from cstool.recordings import Dataset
from cstool.runtime import Model
from cstool.signals import SignalSpec

IMU = ("acc_x", "acc_y", "acc_z", "gyro_x", "gyro_y", "gyro_z")
EMG = tuple(f"emg_{number}" for number in range(1, 9))
IMU_SPEC = SignalSpec(channels=IMU, rate_hz=50, window=200, hop=50)
EMG_SPEC = SignalSpec(channels=EMG, rate_hz=200, window=52, hop=13)
STEP_HZ = {"run": 3.0, "still": 0.0, "walk": 1.2}
GESTURES = {"fist": 0, "open": 3, "point": 5}


def motion(label, seconds=12.0, rate_hz=50, seed=0):
    """Times, and (samples, 6) values that swing at the label's pace."""
    rng = np.random.default_rng(seed)
    times = np.arange(round(seconds * rate_hz)) / rate_hz
    pace = STEP_HZ[label] * rng.uniform(0.95, 1.05)
    swing = np.sin(2 * np.pi * pace * times[:, None] + rng.uniform(0, 6, 6)) * pace
    values = swing * [2, 2, 1, 1, 0.5, 0.5] + rng.normal(0, 0.03, swing.shape)
    return times, values + np.array([0, 9.81, 0, 0, 0, 0])


def muscle(label, seconds=3.0, seed=0):
    """Times, and (samples, 8) noise that is strongest around the gesture's electrode."""
    rng = np.random.default_rng(seed)
    times = np.arange(round(seconds * 200)) / 200
    strength = 12 * np.exp(1.5 * np.cos((np.arange(8) - GESTURES[label]) * np.pi / 4))
    return times, np.round(rng.normal(size=(len(times), 8)) * strength * rng.uniform(0.7, 1.4))


def nanoseconds(times):
    return np.round(np.asarray(times) * 1e9).astype(np.int64)


def recording(times, values, channels=IMU, source="generated", **fields):
    tracks = Recording.from_columns(source, channels, nanoseconds(times), values).tracks
    return Recording(source=source, tracks=tracks, **fields)


def dataset(users=("ann", "bo", "cy", "di"), emg=False, **options):
    make, labels, channels = (muscle, GESTURES, EMG) if emg else (motion, STEP_HZ, IMU)
    recordings = tuple(
        recording(*make(label, seed=10 * u + c, **options), channels, user=user, label=label)
        for u, user in enumerate(users)
        for c, label in enumerate(labels)
    )
    return Dataset(source="generated", layout="folder", recordings=recordings)


def worn_together(users=("ann", "bo", "cy"), talking=False):
    """Each label is a session, on three devices that feel it with different strength.

    With `talking`, there is a second session of each, in which one axis also trembles.
    """
    recordings = []
    for u, user in enumerate(users):
        for c, label in enumerate(STEP_HZ):
            for talks in (False, True) if talking else (False,):
                times, values = motion(label, seed=100 * u + 10 * c + talks)
                values[:, 5] += talks * 2 * np.sin(2 * np.pi * 9 * times)
                name = label + ";talk" * talks
                for turn, (position, strength) in enumerate(
                    {"wrist": 1, "hip": 0.9, "ankle": 2}.items()
                ):
                    own = (values - [0, 9.81, 0, 0, 0, 0]) * strength + 9.81 * np.eye(6)[turn]
                    fields = {"user": user, "label": name, "session": name, "position": position}
                    recordings.append(recording(times, own, **fields))
    return Dataset(source="generated", layout="manifest", recordings=tuple(recordings))


def csv_text(times, values, channels=IMU):
    rows = (",".join(f"{v:.6f}" for v in row) for row in np.column_stack([times, values]))
    return "\n".join([",".join(["time", *channels]), *rows]) + "\n"


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def write_folder(root, users=("ann", "bo", "cy", "di")):
    for u, user in enumerate(users):
        for c, label in enumerate(STEP_HZ):
            write(root / user / label / "1.csv", csv_text(*motion(label, seed=10 * u + c)))
    return root


def files_in(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


class LevelEngine:
    """Gives the first channel's mean as the probability of `high`, and keeps what it was given."""

    name = "level"

    def __init__(self, spec, keep):
        self.input_shape = (1, spec.window, len(spec.channels))
        self.windows, self._keep = [], keep

    def run(self, batch):
        if self._keep:
            self.windows.append(batch[0].copy())
        high = min(max(float(batch[0, :, 0].mean()), 0.0), 1.0)
        return {"probabilities": np.float32([[1 - high, high]]), "embedding": batch[:, 0]}


def level_model(spec=IMU_SPEC, keep=True):
    return Model(
        source="level",
        engine=LevelEngine(spec, keep),
        spec=spec,
        labels=("low", "high"),
        smoothing=Smoothing(time_constant_s=0, min_confidence=0),
        training=None,
    )
