from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch
from safetensors.torch import save

from cstool.export import export
from cstool.export.graph.rewriting import prepare_for_export
from cstool.export.quantisation import fallbacks
from cstool.export.quantisation.plan import plan_int8
from cstool.export.quantisation.simulation import (
    compute_logit_error,
    compute_logits,
    fake_quantise,
    keep_bounding_windows,
    measure_ranges,
)
from cstool.export.verification.extremes import make_still_windows
from cstool.runtime import Bundle
from cstool.train import Run, TrainSettings, train
from cstool.train.artifacts.run import WEIGHTS_NAME, WINDOWS_NAME
from cstool.train.artifacts.storage import compute_checksums
from synthetic import IMU_SPEC


def unbalance_channels(run):
    """Return an equivalent network in which one channel's range swamps all the others in int8."""
    network = run.network()
    norm, after = network.blocks[1], network.blocks[3]
    with torch.no_grad():
        busiest = (
            network.blocks[:3](torch.randn(64, network.blocks[0].in_features)).mean(0).argmax()
        )
        norm.weight[busiest] *= 2000
        norm.bias[busiest] *= 2000
        after.weight[:, busiest] /= 2000
    return network


def make_plan(network, run):
    plan = plan_int8(prepare_for_export(network), run.windows()[0])
    windows = torch.from_numpy(plan.calibration)
    return plan, windows, compute_logits(plan.network, windows)


def measure_int8_error(plan, windows, expected):
    with fake_quantise(plan.network, measure_ranges(plan), plan.int8_layers):
        return float(compute_logit_error(compute_logits(plan.network, windows), expected))


def test_fake_quantisation_rounds_as_a_real_engine_does(imu):
    plan, windows, _ = make_plan(imu.run.network(), imu.run)
    still = make_still_windows(IMU_SPEC, plan.calibration)
    plan = replace(plan, calibration=np.concatenate([plan.calibration, still]))
    engine = Bundle.open(imu.bundle).load("model.int8.tflite")
    real = np.array([engine.run(window)["embedding"] for window in windows.numpy()])
    with torch.no_grad():
        exact = plan.network(windows)["embedding"].numpy()
        with fake_quantise(plan.network, measure_ranges(plan), plan.int8_layers):
            simulated = plan.network(windows)["embedding"].numpy()
    assert np.abs(simulated - real).mean() < np.abs(exact - real).mean() / 2


def test_a_few_windows_give_the_same_ranges_as_all(imu):
    plan, *_ = make_plan(imu.run.network(), imu.run)
    few = keep_bounding_windows(plan)
    assert len(few.calibration) <= 20 < len(plan.calibration)
    np.testing.assert_allclose(*(list(measure_ranges(p).values()) for p in (few, plan)), atol=1e-5)


def test_equalising_keeps_the_float_function_and_mends_int8(emg):
    plan, windows, expected = make_plan(unbalance_channels(emg.run), emg.run)
    equalised = fallbacks.equalise_channels(plan)
    torch.testing.assert_close(
        compute_logits(equalised.network, windows), expected, atol=1e-3, rtol=0
    )
    assert (
        measure_int8_error(equalised, windows, expected)
        < measure_int8_error(plan, windows, expected) / 5
    )


def test_a_knock_among_the_calibration_windows_is_left_out(paper):
    run = paper["emg-convnet-64"].run
    plan, windows, _ = make_plan(run.network(), run)
    windows = torch.cat([windows, windows, windows[:1] * 300])
    plan = replace(plan, calibration=windows.numpy())
    trimmed = fallbacks.trim_outliers(
        plan, windows[:-1], compute_logits(plan.network, windows[:-1])
    )
    assert np.abs(trimmed.calibration).max() <= float(windows[:-1].abs().max())
    assert "outlying windows" in trimmed.fallbacks[-1]


def test_the_harmful_layer_is_left_in_float_unless_too_little_would_be_int8(emg):
    plan, windows, expected = make_plan(unbalance_channels(emg.run), emg.run)
    assert fallbacks.keep_sensitive_layers_float(plan, windows, expected, 0.9) is plan
    mixed = fallbacks.keep_sensitive_layers_float(plan, windows, expected, 0.55)
    assert mixed.fallbacks == ("left blocks.0 in float",)
    assert 0.55 <= mixed.int8_share < plan.int8_share


def test_fine_tuning_lowers_the_error_and_leaves_the_original_alone(emg):
    plan, windows, expected = make_plan(emg.run.network(), emg.run)
    with torch.no_grad():  # One large weight in each row coarsens all the others.
        blocks = plan.network.network.blocks
        dead = blocks[:3](torch.zeros(1, blocks[0].in_features))[0].argmin()
        plan.network.network.blocks[0].bias[dead] = -1e3
        plan.network.network.blocks[3].weight[:, dead] = 8
    expected = compute_logits(plan.network, windows)
    tuned = fallbacks.fine_tune(plan, plan)
    assert measure_int8_error(tuned, windows, expected) < 0.8 * measure_int8_error(
        plan, windows, expected
    )
    assert torch.equal(compute_logits(plan.network, windows), expected)


def test_export_recovers_by_itself_in_every_engine_and_says_how(emg, cli):
    files = {
        WEIGHTS_NAME: save(unbalance_channels(emg.run).state_dict()),
        WINDOWS_NAME: (emg.run.folder / WINDOWS_NAME).read_bytes(),
    }
    Run.save(Path("run"), replace(emg.run.record, sha256=compute_checksums(files)), files)
    result = cli("export", "--format", "onnx,tflite,executorch", "--precision", "int8")
    assert (result.status, result.out.count("verified, recovered")) == (0, 3)
    assert "To pass as int8, model.int8.pte: equalised" in result.err
    for file in Bundle.open("bundles/run").card.files.values():
        assert file.remedies[0] == "equalised the channels' ranges"


def test_every_format_takes_a_layer_left_in_float(imu, change_worker):
    settings = TrainSettings(model="imu-cnn", method="supervised", steps=150, tune=False)
    run = train(imu.data, "run", settings, show_progress=False)
    change_worker("""from dataclasses import replace
worker.generate_attempts = lambda p: [replace(p, int8_layers=p.int8_layers[:2] + p.int8_layers[3:])]
""")
    plan = make_plan(run.network(), run)[0]
    share = replace(plan, int8_layers=plan.int8_layers[:2] + plan.int8_layers[3:]).int8_share
    assert share < plan.int8_share - 0.1
    for outcome in export(run, formats=["all"], precisions=["int8"]).outcomes:
        assert outcome.problem is None
        assert outcome.file.int8_share == pytest.approx(share)
