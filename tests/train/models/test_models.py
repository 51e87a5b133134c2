import pytest
import torch

from cstool import CstoolError
from cstool.signals import SignalSpec
from cstool.train import TrainSettings
from cstool.train.model_choice import choose_model_name
from cstool.train.models import build_network
from synthetic import EMG, EMG_SPEC, IMU, IMU_SPEC

ELECTRODES = tuple(f"emg_{number}" for number in range(1, 257))


@pytest.mark.parametrize(
    ("channels", "window", "classes"),
    [
        (IMU, 200, 7),
        (IMU, 200, 256),
        (IMU, 2, 2),
        (IMU, 25, 3),
        (IMU, 149, 3),
        (IMU, 4000, 3),
        (IMU[:1], 125, 19),
        (EMG, 52, 7),
        (EMG[:1], 2, 2),
        (ELECTRODES, 520, 50),
    ],
)
def test_compact_models_keep_the_budget_for_any_signal(channels, window, classes):
    spec = SignalSpec(channels=channels, rate_hz=50, window=window, hop=1)
    network = build_network(choose_model_name(TrainSettings(), spec), spec, classes).eval()
    counts = []
    for layer in network.modules():
        if isinstance(layer, torch.nn.Conv2d | torch.nn.Linear):
            layer.register_forward_hook(
                lambda m, _, y: counts.append(y.numel() * m.weight[0].numel())
            )
    assert network(torch.randn(1, window, len(channels))).shape == (1, classes)
    assert sum(counts) == network.multiply_adds() <= 1_500_000
    assert network.parameter_count() <= 50_000


def test_a_signal_beyond_the_budget_is_refused():
    spec = SignalSpec(channels=ELECTRODES, rate_hz=50, window=10_000, hop=1)
    with pytest.raises(CstoolError, match="too large for a compact model"):
        build_network("imu-cnn", spec, 3)


@pytest.mark.parametrize("spec", [IMU_SPEC, EMG_SPEC])
@pytest.mark.parametrize("fitted_on", [0.0, 1.0])
def test_silence_and_full_scale_give_finite_outputs(spec, fitted_on):
    network = build_network(choose_model_name(TrainSettings(), spec), spec, 3).eval()
    noise = torch.randn(4, spec.window, len(spec.channels))
    network.fit_scaling(noise * fitted_on)
    assert network(torch.cat([noise * 0, noise * 1e9])).isfinite().all()


def test_the_emg_model_is_the_same_in_volts_and_in_counts_with_an_offset():
    network, counts = build_network("emg-mlp", EMG_SPEC, 3).eval(), torch.randn(9, 52, 8) * 30
    answers = []
    for windows in (counts + 512, counts * 1e-6):
        network.fit_scaling(windows)
        answers.append(network(windows))
    torch.testing.assert_close(*answers, atol=1e-4, rtol=0)


@pytest.mark.parametrize(
    ("name", "spec", "classes", "encoder", "total"),
    [
        ("deepsense", IMU_SPEC, 6, 65_504, 3_351_494),
        ("deepsense-64", IMU_SPEC, 6, 65_504, 272_774),
        ("emg-convnet", EMG_SPEC, 7, 31_584, 1_089_607),
        ("emg-convnet-64", EMG_SPEC, 7, 31_584, 98_887),
    ],
)
def test_the_papers_networks_have_the_authors_sizes(name, spec, classes, encoder, total):
    network = build_network(name, spec, classes)
    assert sum(value.numel() for value in network.encoder_parameters().values()) == encoder
    assert network.parameter_count() == total
    assert network.feature_size() == (6400 if spec is IMU_SPEC else 1024)


@pytest.mark.parametrize(("name", "spec"), [("deepsense", EMG_SPEC), ("emg-convnet", IMU_SPEC)])
def test_a_network_that_does_not_fit_the_signal_is_refused(name, spec):
    with pytest.raises(CstoolError, match=f"{name} takes"):
        build_network(name, spec, 3)
