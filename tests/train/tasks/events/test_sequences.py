import numpy as np
import pytest
import torch

from cstool.signals import SignalSpec
from cstool.train.models import build_network
from cstool.train.tasks.events.movement import generate_movement
from cstool.train.tasks.events.segments import Event, Segment
from cstool.train.tasks.events.sequences import IGNORED, SequenceSampler, Variation, vary
from cstool.train.tasks.events.timing import GESTURES
from gestures import CHANNELS, perform
from synthetic import EMG

SPEC = SignalSpec(channels=CHANNELS, rate_hz=50, window=100, hop=4)


def test_a_window_is_positive_only_just_after_the_event_however_time_is_warped():
    spec = SignalSpec(channels=("gyro_x",), rate_hz=50, window=100, hop=4)
    frames = np.zeros((400, 1), np.float32)
    frames[180:220] = 100
    take = Segment(source="", user="", frames=frames, events=(Event(1, 180, 220),))
    ends = 100 + np.arange(0, 56, 4)
    drawn = SequenceSampler([take], spec, GESTURES, ends).draw_events(
        np.ones(200, int), Variation(gain=0, axis_gain=0), np.random.default_rng(0)
    )
    last = drawn.values.shape[1] - (drawn.values[:, ::-1, 0] > 50).argmax(axis=1)
    lags_s = (ends - last[:, None]) / 50
    assert set(drawn.targets.ravel()) == {IGNORED, 0, 1}
    assert 0.05 < lags_s[drawn.targets == 1].min() < lags_s[drawn.targets == 1].max() < 0.45
    background = lags_s[(drawn.targets == 0) & (last < ends[-1])[:, None]]
    assert not ((background > 0.05) & (background < 0.45)).any()


def test_augmentation_never_turns_left_into_right():
    values, _ = perform("left", 0, 0)
    varied = vary(np.float32([values] * 300), SPEC, Variation(), np.random.default_rng(0))
    sideways = varied[..., 0] - varied[..., 0].mean(axis=1, keepdims=True)
    assert (sideways @ values[:, 0] > 0).all()


def test_generated_movement_obeys_gravity_and_ranges_from_rest_to_running():
    clips = generate_movement(SPEC, 200, np.random.default_rng(0))
    size = np.linalg.norm(clips[..., :3], axis=2)
    assert np.median(size) == pytest.approx(9.81, abs=0.3)
    assert size.std(axis=1).min() < 0.01
    assert size.std(axis=1).max() > 5


@pytest.mark.parametrize(
    ("model", "channels", "rate_hz", "window", "hop"),
    [
        ("event-cnn", CHANNELS, 50, 172, 4),
        ("event-cnn", CHANNELS[:1], 50, 81, 1),
        ("event-cnn", EMG, 200, 464, 16),
        ("fall-cnn", CHANNELS, 50, 352, 16),
        ("fall-cnn", CHANNELS[:3], 25, 176, 8),
    ],
)
def test_a_sequence_at_once_gives_what_its_windows_give(model, channels, rate_hz, window, hop):
    spec = SignalSpec(channels=channels, rate_hz=rate_hz, window=window, hop=hop)
    network = build_network(model, spec, 3).eval()
    shape, rng = (
        (2, window + 9 * network.dense_hop, len(channels)),
        torch.Generator().manual_seed(0),
    )
    sequences = 5 * torch.randn(shape, generator=rng)
    windows = sequences.unfold(1, window, network.dense_hop).mT.flatten(0, 1)
    with torch.no_grad():
        torch.testing.assert_close(
            network.encode_densely(sequences).flatten(0, 1), network.encode(windows)
        )
