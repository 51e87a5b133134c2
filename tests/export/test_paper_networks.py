import numpy as np
import pytest
import torch

from cstool.export import export
from cstool.export.graph.recurrence import LoopedRnn, rewrite_as_loops, scan_in_python
from cstool.export.graph.rewriting import prepare_for_export
from cstool.runtime import Bundle
from cstool.train import TrainSettings, evaluate, train
from cstool.train.models import MODELS, build_network
from cstool.train.models.network import Deployed
from synthetic import EMG_SPEC, IMU_SPEC, dataset, worn_together

PAPER = ["deepsense-64", "emg-convnet-64"]


@pytest.mark.parametrize("steps", [1, 2, 200])
@pytest.mark.parametrize(("kind", "layers"), [(torch.nn.GRU, 1), (torch.nn.LSTM, 2)])
def test_a_looped_layer_equals_pytorchs(steps, kind, layers):
    torch.manual_seed(steps)
    layer = kind(5, 8, layers, batch_first=True, bidirectional=True).double()
    sequence = 3 * torch.randn(1, steps, 5, dtype=torch.float64)
    found = LoopedRnn(layer, scan_in_python)(sequence)[0]
    torch.testing.assert_close(found, layer(sequence)[0], atol=1e-12, rtol=0)


@pytest.mark.parametrize("name", MODELS)
def test_a_rewritten_network_equals_the_trained_one(name):
    torch.manual_seed(0)
    spec = EMG_SPEC if "emg" in name else IMU_SPEC
    network, windows = build_network(name, spec, 4), torch.randn(4, spec.window, len(spec.channels))
    with torch.no_grad():
        network(windows)  # Moves the batch statistics off 0 and 1.
        expected = Deployed(network)(windows[:1])
        torch.testing.assert_close(
            rewrite_as_loops(prepare_for_export(network))(windows[:1]), expected
        )


@pytest.mark.parametrize("name", PAPER)
def test_every_target_passes_at_no_more_than_twice_the_weights(paper, name):
    shipped = paper[name]
    assert [outcome.problem for outcome in shipped.export.outcomes] == [None] * 8
    for outcome in shipped.export.outcomes:
        weight_bytes = {"fp32": 4, "fp16": 2, "int8": 1}[outcome.precision]
        assert outcome.file.size_bytes <= 2 * weight_bytes * shipped.run.training.parameters
        assert not any(
            "flex" in op.lower() or "custom" in op.lower() for op in outcome.file.operators
        )


@pytest.mark.parametrize("name", PAPER)
@pytest.mark.parametrize("extension", ["onnx", "tflite", "pte"])
@pytest.mark.parametrize("precision", ["fp32", "int8"])
def test_the_gru_carries_nothing_to_the_next_window(paper, name, extension, precision):
    model = Bundle.open(paper[name].bundle).load(f"model.{precision}.{extension}")
    a, b = paper[name].run.windows()[0][[0, -1]]
    first, other, again = (model.run(window)["embedding"] for window in (a, b, a))
    np.testing.assert_array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize("method", ["collossl", "ccil"])
def test_collossls_and_ccils_networks_pass_in_every_format(method):
    worn = {"anchor": "wrist"} if method == "collossl" else {"positions": ("all",)}
    settings = TrainSettings(
        method=method + ":pretrain_steps=5,pretrain_batch=8" * (method == "collossl"),
        model=f"{method}-cnn",
        window=100,
        steps=80,
        **worn,
    )
    run = train(worn_together(), "run", settings, show_progress=False)
    result = export(run, formats=["all"])
    assert [outcome.problem for outcome in result.outcomes] == [None] * 8
    assert evaluate(result.bundle, worn_together(), held_out=True).scores.macro_f1 > 0.9


def test_the_model_for_personalising_passes_in_every_format_and_in_c():
    settings = TrainSettings(method="episodic", model="emg-bands", steps=60)
    result = export(train(dataset(emg=True), "run", settings, show_progress=False), formats=["all"])
    assert [outcome.problem for outcome in result.outcomes] == [None] * 10
