import hashlib
import json
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import onnx
import onnxruntime
import pytest
import torch
from ai_edge_litert import schema_py_generated as schema
from ai_edge_litert.interpreter import Interpreter
from ai_edge_litert.tools import flatbuffer_utils

import synthetic
from cstool import CstoolError
from cstool.export import bundling, export
from cstool.export.formats import FORMATS
from cstool.export.workers import conversion
from cstool.runtime import Bundle
from cstool.runtime.golden import Golden
from cstool.system import extras
from cstool.train import TrainSettings, train
from platforms import pretend_platform
from synthetic import files_in, write

NAMES = ["model.fp32.onnx", "model.fp32.tflite", "model.int8.onnx", "model.int8.tflite"]
EXECUTED = [*NAMES, "model.fp32.pte", "model.int8.pte"]
ALL = sorted([*EXECUTED, "model.fp16.mlpackage", "model.int8.mlpackage", "c/fp32", "c/int8"])


@pytest.fixture(params=["imu", "emg"])
def shipped(request):
    return request.getfixturevalue(request.param)


def run_without_cstool(path, window):
    if path.suffix == ".onnx":
        options = onnxruntime.SessionOptions()
        options.add_session_config_entry("session.x64quantprecision", "1")  # As the manual says.
        session = onnxruntime.InferenceSession(path, options)
        names = [output.name for output in session.get_outputs()]
        return dict(zip(names, session.run(None, {"window": window}), strict=True))
    if path.suffix == ".pte":
        from executorch.runtime import Runtime

        program = Runtime.get().load_program(path)
        outputs = program.load_method("forward").execute([torch.tensor(window)])
        return dict(zip(["probabilities", "embedding"], (o.numpy() for o in outputs), strict=True))
    interpreter = Interpreter(str(path))
    by_name = interpreter.get_signature_runner()(window=window)
    first, second = (interpreter.get_tensor(d["index"]) for d in interpreter.get_output_details())
    np.testing.assert_array_equal(first, by_name["probabilities"])
    np.testing.assert_array_equal(second, by_name["embedding"])
    return {"probabilities": first, "embedding": second}


def test_every_file_passes_and_the_card_has_its_checksum(shipped):
    assert [outcome.problem for outcome in shipped.export.outcomes] == [None] * len(ALL)
    card = json.loads((shipped.bundle / "model.json").read_text())
    assert (card["format_version"], list(card["files"])) == (1, ALL)
    assert {path.name for path in shipped.bundle.iterdir()} == {
        *ALL[2:],
        "c",
        "model.json",
        "golden.json",
        "golden.h",
    }
    for name, file in card["files"].items():
        path = shipped.bundle / name
        if path.is_dir():
            listing = "find * -type f | LC_ALL=C sort | xargs sha256sum"
            content = subprocess.check_output(listing, shell=True, cwd=path)
        else:
            content = path.read_bytes()
        assert file["sha256"] == hashlib.sha256(content).hexdigest()
        assert file["int8_share"] > 0.95 if "int8" in name else file["int8_share"] == 0


@pytest.mark.parametrize("name", EXECUTED)
def test_an_app_needs_only_the_engine_and_canonical_floats(shipped, name):
    network, window = shipped.run.network(), shipped.run.windows()[1].values(slice(1))
    found = run_without_cstool(shipped.bundle / name, window)
    assert list(found) == ["probabilities", "embedding"]
    with torch.no_grad():
        embedding = network.embed(torch.tensor(window))
        expected = [network.head(embedding).softmax(1), embedding]
    for output, reference, tolerance in zip(found.values(), expected, (0.03, 0.15), strict=True):
        assert output.dtype == np.float32
        np.testing.assert_allclose(output, reference, atol=tolerance if "int8" in name else 1e-4)


@pytest.mark.parametrize("name", EXECUTED)
def test_no_state_is_carried_and_the_golden_windows_hold(shipped, name):
    model, (a, b) = Bundle.open(shipped.bundle).load(name), shipped.run.windows()[0][[0, -1]]
    first, other, again = (model.run(window)["embedding"] for window in (a, b, a))
    np.testing.assert_array_equal(first, again)
    assert not np.array_equal(first, other)
    assert Golden.read(shipped.bundle).check(model) < 1e-6


def test_the_int8_imu_files_are_small_and_quantised_per_channel(imu):
    assert all((imu.bundle / name).stat().st_size <= 64_000 for name in NAMES[2:])
    convolutions = (m for m in imu.run.network().modules() if isinstance(m, torch.nn.Conv2d))
    widths = [layer.out_channels for layer in convolutions]
    tensors = Interpreter(str(imu.bundle / "model.int8.tflite")).get_tensor_details()
    scales = [len(t["quantization_parameters"]["scales"]) for t in tensors if t["dtype"] == np.int8]
    assert sorted(count for count in scales if count > 1) == sorted(widths) != []
    stored = onnx.load(imu.bundle / "model.int8.onnx").graph.initializer
    assert {t.dims[0] for t in stored if t.name.endswith("weight_scale")} == set(widths)


def test_onnx_versions_are_pinned_and_no_file_names_this_computers_folders(imu):
    for name in NAMES[::2]:
        model = onnx.load(imu.bundle / name)
        assert (model.ir_version, [entry.version for entry in model.opset_import]) == (8, [18])
    files = Bundle.open(imu.bundle).card.files
    assert files["model.int8.onnx"].format_versions == {"opset": 18, "ir": 8}
    assert files["model.int8.onnx"].operators["Conv"] == 11
    codes = flatbuffer_utils.read_model(imu.bundle / "model.int8.tflite").operatorCodes
    assert {
        getattr(schema.BuiltinOperator, name): version
        for name, version in files["model.int8.tflite"].operators.items()
    } == {code.builtinCode: code.version for code in codes}
    assert "XnnpackBackend" in files["model.int8.pte"].operators
    assert not any(b"site-packages" in content for content in files_in(imu.bundle).values())


def test_a_graph_that_xnnpack_takes_only_in_part_is_noticed(emg):
    from cstool.export.formats.tflite import flatbuffer

    model = flatbuffer_utils.read_model(emg.bundle / "model.fp32.tflite")
    (code,) = (c for c in model.operatorCodes if c.builtinCode == schema.BuiltinOperator.LOG)
    code.builtinCode = code.deprecatedBuiltinCode = schema.BuiltinOperator.ZEROS_LIKE
    flatbuffer_utils.write_model(model, "partly.tflite")
    with pytest.raises(ValueError, match="XNNPACK"):
        flatbuffer.check(Path("partly.tflite"))


@pytest.fixture
def other_run():
    return train(synthetic.dataset(), "run", TrainSettings(steps=1), show_progress=False)


@pytest.mark.usefixtures("copying")
def test_a_second_format_is_added_and_the_owners_files_stay(imu):
    first = export(imu.run, formats=["onnx"], precisions=["int8"])
    write(first.bundle / "notes" / "mine.txt", "mine")
    second = export(imu.run.folder, formats=["tflite"])
    assert first.bundle == second.bundle == Path("bundles/run")
    assert list(Bundle.open(second.bundle).names) == NAMES[1:]
    assert sorted(Golden.read(second.bundle).expected) == NAMES[1:]
    assert (second.bundle / "notes" / "mine.txt").read_text() == "mine"


def test_files_that_disagree_with_pytorch_are_not_left(imu, other_run, cli, change_worker):
    script = f"""import shutil
from cstool.export.formats import Contents, onnx
def write(plan, target):
    shutil.copy({str(imu.bundle / "model.fp32.onnx")!r}, target.path)
    return Contents(int8_share=0, format_versions={{}}, operators={{}})
onnx.write = write"""
    change_worker(script)
    result = cli("export", "--format", "onnx", "--precision", "fp32", "--out", "new")
    assert (result.status, result.out.count("FAILED")) == (1, 1)
    assert result.err.splitlines()[-1].startswith("error: Left out of new: model.fp32.onnx (a prob")
    assert not Path("new").exists()


@pytest.mark.usefixtures("copying")
def test_another_runs_bundle_is_replaced_only_on_request(imu, bundle, other_run):
    with pytest.raises(CstoolError, match=r"another run.*--overwrite"):
        export(other_run, formats=["onnx"], out=bundle)
    assert files_in(bundle) == files_in(imu.bundle)
    shutil.copytree(bundle, "bundles/run")
    assert export(other_run, formats=["onnx"]).bundle == Path("bundles/run-2")
    export(imu.run, formats=["onnx"], out=bundle, overwrite=True)
    assert sorted(path.name for path in bundle.glob("model.*.*")) == NAMES[::2]


def test_a_converter_that_dies_costs_its_own_rows_only(emg, monkeypatch, capfd):
    script = (
        "import os, sys\n"
        "if 'tflite' in sys.argv: os.write(2, b'noise'); os.kill(os.getpid(), 9)\n"
        "from cstool.export.workers.worker import main; main(*sys.argv[1:])"
    )
    monkeypatch.setattr(conversion, "WORKER", (sys.executable, "-c", script))
    result = export(emg.run, formats=["tflite", "onnx"], precisions=["int8"])
    assert [o.problem for o in result.outcomes] == ["the converter died with status -9", None]
    assert Bundle.open(result.bundle).names == ("model.int8.onnx",)
    assert capfd.readouterr() == ("", "")
    assert "==== tflite: status -9 ====\nnoise" in result.log.read_text()


@pytest.mark.usefixtures("copying")
def test_a_converter_that_is_not_installed_costs_its_own_rows_only(imu, monkeypatch, cli):
    monkeypatch.setattr(extras, "find_spec", lambda name: None if name == "executorch" else name)
    result = cli("export", imu.run.folder, "--format", "executorch,onnx", "--out", "new")
    assert (result.status, result.out.count("FAILED"), result.out.count("verified")) == (1, 2, 2)
    assert result.err.endswith(extras.suggest_extra("executorch") + "\n")
    assert list(Bundle.open("new").names) == NAMES[::2]


@pytest.mark.slow
def test_another_rate_window_and_channel_set_exports_too():
    settings = TrainSettings(steps=150, rate_hz=25, window=40, channels=("acc_x", "gyro"))
    train(synthetic.dataset(), "run", settings, show_progress=False)
    result = export(formats=["all"], precisions=["int8"])
    result.raise_if_failed()
    assert Bundle.open(result.bundle).load().engine.input_shape == (1, 40, 4)


@pytest.mark.usefixtures("copying")
def test_all_leaves_out_the_formats_that_the_platform_lacks(imu, monkeypatch, cli):
    pretend_platform(monkeypatch, "Windows x86-64", missing={"litert_torch", "coremltools"})
    monkeypatch.delitem(FORMATS, "web")  # There is none to copy.
    result = cli("export", imu.run.folder, "--format", "all", "--out", "new")
    assert (result.status, result.err.count("has no converter")) == (0, 2)
    formats = {file.format for file in Bundle.open("new").card.files.values()}
    assert formats == {"onnx", "executorch", "c"}


@pytest.mark.usefixtures("copying")
def test_two_exports_into_one_bundle_keep_both_files(imu, monkeypatch):
    write_files = bundling.write_files

    def write_late(*given, **named):
        time.sleep(0.3)  # Without a lock, both have seen an empty folder by now.
        write_files(*given, **named)

    monkeypatch.setattr(bundling, "write_files", write_late)
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda f: export(imu.run, formats=[f], out="both"), ["onnx", "tflite"]))
    assert sorted(Bundle.open("both").names) == NAMES
    assert [path.name for path in Path().iterdir()] == ["both"]


@pytest.mark.usefixtures("copying")
def test_a_full_disk_is_named_when_a_folder_is_copied(imu, bundle, monkeypatch):
    def refuse(*_, **__):
        raise shutil.Error([("a.c", "b.c", "[Errno 28] No space left on device: 'b.c'")] * 99)

    before = files_in(bundle)
    monkeypatch.setattr(shutil, "copytree", refuse)
    with pytest.raises(CstoolError, match="No space left on device") as caught:
        export(imu.run, formats=["onnx"], out=bundle)
    assert len(str(caught.value)) < 300
    assert files_in(bundle) == before
