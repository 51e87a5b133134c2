import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch
from safetensors.torch import save

from cstool.export import export
from cstool.export.graph.rewriting import deployable
from cstool.export.quantisation import fallbacks
from cstool.export.quantisation.plan import plain_int8
from cstool.export.quantisation.simulation import (
    error_of,
    logits_of,
    ranges_of,
    rounding,
    with_bounding_windows,
)
from cstool.export.verification.extremes import full_scale_windows, still_windows
from cstool.runtime import Bundle
from cstool.train import Run
from cstool.train.artifacts.run import WEIGHTS_NAME, WINDOWS_NAME
from cstool.train.artifacts.storage import compute_checksums
from synthetic import EMG_SPEC, IMU_SPEC


def lopsided(run):
    """The same function, with one channel whose range leaves the others no int8 step."""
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


def plan_of(network, run):
    plan = plain_int8(deployable(network), run.windows()[0])
    windows = torch.from_numpy(plan.calibration)
    return plan, windows, logits_of(plan.network, windows)


def int8_error(plan, windows, expected):
    with rounding(plan.network, ranges_of(plan), plan.int8_layers):
        return float(error_of(logits_of(plan.network, windows), expected))


def test_the_imitation_rounds_as_a_real_engine_does(imu):
    plan, windows, _ = plan_of(imu.run.network(), imu.run)
    still = still_windows(IMU_SPEC, plan.calibration)
    plan = replace(plan, calibration=np.concatenate([plan.calibration, still]))
    engine = Bundle.open(imu.bundle).load("model.int8.tflite")
    real = np.array([engine.run(window)["embedding"] for window in windows.numpy()])
    with torch.no_grad():
        exact = plan.network(windows)["embedding"].numpy()
        with rounding(plan.network, ranges_of(plan), plan.int8_layers):
            imitated = plan.network(windows)["embedding"].numpy()
    assert np.abs(imitated - real).mean() < np.abs(exact - real).mean() / 2


def test_a_few_windows_give_the_same_ranges_as_all(imu):
    plan, *_ = plan_of(imu.run.network(), imu.run)
    few = with_bounding_windows(plan)
    assert len(few.calibration) <= 20 < len(plan.calibration)
    np.testing.assert_allclose(*(list(ranges_of(p).values()) for p in (few, plan)), atol=1e-5)


def test_equalising_keeps_the_float_function_and_mends_int8(emg):
    plan, windows, expected = plan_of(lopsided(emg.run), emg.run)
    mended = fallbacks.equalised(plan)
    torch.testing.assert_close(logits_of(mended.network, windows), expected, atol=1e-3, rtol=0)
    assert int8_error(mended, windows, expected) < int8_error(plan, windows, expected) / 5


def test_a_knock_among_the_calibration_windows_is_left_out(paper):
    run = paper["emg-convnet-64"].run
    plan, windows, _ = plan_of(run.network(), run)
    windows = torch.cat([windows, windows, windows[:1] * 300])
    plan = replace(plan, calibration=windows.numpy())
    trimmed = fallbacks.trimmed(plan, windows[:-1], logits_of(plan.network, windows[:-1]))
    assert np.abs(trimmed.calibration).max() <= float(windows[:-1].abs().max())
    assert "outlying windows" in trimmed.remedies[-1]


def test_the_harmful_layer_is_left_in_float_unless_too_little_would_be_int8(emg):
    plan, windows, expected = plan_of(lopsided(emg.run), emg.run)
    assert fallbacks.with_float_layers(plan, windows, expected, 0.9) is plan
    spared = fallbacks.with_float_layers(plan, windows, expected, 0.55)
    assert spared.remedies == ("left blocks.0 in float",)
    assert 0.55 <= spared.int8_share < plan.int8_share


def test_fine_tuning_lowers_the_error_and_leaves_the_original_alone(emg):
    plan, windows, expected = plan_of(emg.run.network(), emg.run)
    with torch.no_grad():  # One large weight in each row coarsens all the others.
        dead = plan.network.network.blocks[:3](torch.zeros(1, 18))[0].argmin()
        plan.network.network.blocks[0].bias[dead] = -1e3
        plan.network.network.blocks[3].weight[:, dead] = 8
    expected = logits_of(plan.network, windows)
    tuned = fallbacks.fine_tuned(plan, plan)
    assert int8_error(tuned, windows, expected) < 0.8 * int8_error(plan, windows, expected)
    assert torch.equal(logits_of(plan.network, windows), expected)


def test_export_recovers_by_itself_in_every_engine_and_says_how(emg, cli):
    files = {
        WEIGHTS_NAME: save(lopsided(emg.run).state_dict()),
        WINDOWS_NAME: (emg.run.folder / WINDOWS_NAME).read_bytes(),
    }
    Run.save(Path("run"), replace(emg.run.record, sha256=compute_checksums(files)), files)
    result = cli("export", "--format", "onnx,tflite,executorch", "--precision", "int8")
    assert (result.status, result.out.count("verified, recovered")) == (0, 3)
    assert "To pass as int8, model.int8.pte: equalised" in result.err
    for file in Bundle.open("bundles/run").card.files.values():
        assert file.remedies[0] == "equalised the channels' ranges"


def test_every_format_takes_a_layer_left_in_float(imu, monkeypatch):
    script = """import sys
from dataclasses import replace
from cstool.export.workers import worker
worker.attempts = lambda p: [replace(p, int8_layers=p.int8_layers[:2] + p.int8_layers[3:])]
worker.main(*sys.argv[1:])"""
    monkeypatch.setattr("cstool.export.workers.conversion.WORKER", (sys.executable, "-c", script))
    for outcome in export(imu.run, formats=["all"], precisions=["int8"]).outcomes:
        assert outcome.problem is None
        assert outcome.file.int8_share == pytest.approx(1 - (6400 + 192) / 36400)


def test_still_windows_keep_gravity_and_full_scale_ones_reach_the_sensors_limits(imu, emg):
    still = still_windows(IMU_SPEC, imu.run.windows()[0])
    assert np.linalg.norm(still[..., :3], axis=2) == pytest.approx(9.81, abs=0.5)
    assert not still[..., 3:].any()
    assert not np.ptp(still_windows(EMG_SPEC, emg.run.windows()[0]), axis=1).any()
    assert set(np.abs(full_scale_windows(IMU_SPEC, still)).ravel()) == {157, 35}
