import sys

import coremltools as ct
import numpy as np
import pytest
import torch
from coremltools.converters.mil import Builder as mb

import synthetic
from cstool import CstoolError
from cstool.export import export
from cstool.export.formats.coreml import Simulator
from cstool.recordings import Dataset
from cstool.runtime import Bundle
from cstool.runtime.golden import Golden
from cstool.train import TrainSettings, train

PACKAGES = ["model.fp16.mlpackage", "model.int8.mlpackage"]


@pytest.mark.parametrize("name", PACKAGES)
def test_the_package_is_a_classifier_that_names_its_labels_and_input(imu, name):
    saved = ct.utils.load_spec(str(imu.bundle / name))
    (window,), outputs = saved.description.input, saved.description.output
    assert saved.WhichOneof("Type") == "mlProgram"
    assert (window.name, list(window.type.multiArrayType.shape)) == ("window", [1, 200, 6])
    assert "acc_x (m/s^2)" in window.shortDescription
    assert [output.name for output in outputs] == [
        "label",
        "label_probs",
        "probabilities",
        "embedding",
    ]
    arrays = [feature.type.multiArrayType for feature in (window, *outputs[2:])]
    assert all(array.dataType == array.FLOAT32 for array in arrays)
    assert saved.description.predictedFeatureName == "label"
    (block,) = saved.mlProgram.functions["main"].block_specializations.values()
    classes = block.operations[-1].inputs["classes"].arguments[0].value.immediateValue.list.values
    assert [c.immediateValue.tensor.strings.values[0] for c in classes] == list(imu.run.labels)


@pytest.mark.skipif(sys.platform == "darwin", reason="a Mac runs the package")
@pytest.mark.parametrize("name", PACKAGES)
def test_off_a_mac_it_is_labelled_as_simulated_and_refuses_to_run(imu, name, cli):
    found = Bundle.open(imu.bundle).card.files[name].verification
    assert (found.executed, found.latency_us) == (False, None)
    assert found.engine.endswith("not Core ML")
    assert found.max_difference > 0
    with pytest.raises(CstoolError, match="only on macOS"):
        Bundle.open(imu.bundle / name).load()
    assert "only on macOS" in cli("profile", imu.bundle / name).err


@pytest.mark.skipif(sys.platform != "darwin", reason="Core ML runs only on macOS")
@pytest.mark.parametrize("name", PACKAGES)
def test_on_a_mac_core_ml_and_the_simulator_agree(imu, name):
    model, simulator = Bundle.open(imu.bundle).load(name), Simulator(imu.bundle / name)
    Golden.read(imu.bundle).check(model)
    for window in imu.run.windows()[1]:
        expected = simulator.run(window[None])["probabilities"][0]
        np.testing.assert_allclose(model.run(window)["probabilities"], expected, atol=0.02)


def test_a_changed_weight_inside_the_package_is_noticed(bundle):
    (weights,) = (bundle / PACKAGES[0]).rglob("weight.bin")
    weights.write_bytes(weights.read_bytes()[:-1] + b"\1")
    with pytest.raises(CstoolError, match="mlpackage is damaged"):
        Bundle.open(bundle)


def test_in_fp32_the_simulator_equals_pytorch_on_the_papers_network(paper):
    run = paper["deepsense-64"].run
    export(run, formats=["coreml"], precisions=["fp32"], out="exact").raise_if_failed()
    window = run.windows()[0][:1]
    found = Simulator("exact/model.fp32.mlpackage").run(window)["embedding"]
    with torch.no_grad():
        np.testing.assert_allclose(found, run.network().embed(torch.tensor(window)), atol=1e-4)


def test_a_sum_that_overflows_on_the_way_to_a_small_mean_is_found():
    @mb.program(input_specs=[mb.TensorSpec(shape=(1, 200))])
    def program(window):
        return mb.reduce_mean(x=window, axes=[1], keep_dims=True, name="embedding")

    ct.convert(program, skip_model_load=True).save("mean.mlpackage")
    simulator = Simulator("mean.mlpackage")
    assert simulator.run(np.full((1, 200), 300.1, np.float32))["embedding"] == 300
    with pytest.raises(OverflowError, match="reduce_mean overflows fp16"):
        simulator.run(np.full((1, 200), 400, np.float32))


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1e-8, 1e4])
def test_emg_beyond_the_range_of_fp16_and_odd_labels_survive(unit):
    names = dict(zip(synthetic.GESTURES, ['say "hi"', "握る", "a\\b"], strict=True))
    recordings = tuple(
        synthetic.recording(times, values * unit, synthetic.EMG, user=user, label=names[label])
        for user in ("ann", "bo")
        for label in names
        for times, values in [synthetic.muscle(label, seed=len(user))]
    )
    data = Dataset(source="generated", layout="folder", recordings=recordings)
    run = train(data, "run", TrainSettings(steps=60, method="supervised"), show_progress=False)
    (outcome,) = export(run, formats=["coreml"], precisions=["fp16"]).outcomes
    assert outcome.problem is None
    assert outcome.file.verification.max_difference < 0.01
