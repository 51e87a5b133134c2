"""Export to the web format, and its package as npm and TypeScript see it."""

import json
import shutil
import subprocess
from pathlib import Path

import pytest
from user_networks import build

from cstool import CstoolError
from cstool.export import export
from cstool.export.formats.web import compiling
from cstool.runtime import Bundle
from cstool.runtime.builtin import BUILT_IN_FOLDER, BUILT_IN_MODELS
from cstool.runtime.engines.wasm import WasmEngine
from cstool.runtime.golden import Golden
from cstool.train import Run
from synthetic import csv_text, dataset, motion, write
from web_builds import built_in

TSC = Path(__file__).parents[3] / "node_modules" / ".bin" / "tsc"


def test_a_run_exports_in_both_precisions_and_each_is_run_in_wasmtime(emg, cli):
    done = cli("export", emg.run.folder, "--format", "web", "--prefix", "Arm_band", "--out", "new")
    assert (done.status, done.out.count("verified")) == (0, 2)
    bundle, c_files = Bundle.open("new"), Bundle.open(emg.bundle).card.files
    assert bundle.names == ("web/fp32", "web/int8")
    for name, file in bundle.card.files.items():
        assert file.verification.engine.startswith("wasmtime")
        assert file.verification.macro_f1 == c_files[f"c/{file.precision}"].verification.macro_f1
        assert 0 < file.deployed_bytes == file.download_bytes < file.size_bytes / 2
        assert Golden.read(bundle.folder).check(Bundle.open(Path("new", name)).load()) < 1e-7
        manifest = json.loads(Path("new", name, "package.json").read_text())
        assert manifest["name"] == f"cstool-arm-band-{file.precision}"


@pytest.mark.slow
def test_a_model_without_a_c_export_is_refused():
    data = dataset(users=("ann", "bo"))
    run = Run.from_module(build("planar")[0], data, labels=data.labels, window=64, out="run")
    with pytest.raises(CstoolError, match=r"cannot be exported to web: .* has no ") as refusal:
        export(run, formats=["web"])
    assert "ONNX Runtime Web" in refusal.value.remedy
    assert not Path("bundles").exists()


@pytest.mark.parametrize("name", BUILT_IN_MODELS)
def test_a_built_in_model_needs_no_compiler(name, monkeypatch):
    monkeypatch.setattr(compiling, "find_spec", lambda _: None)
    assert compiling.find_prebuilt(BUILT_IN_FOLDER / name / "c/int8").exists(), "Run: make web"
    (outcome,) = export(name, formats=["web"]).outcomes
    assert (outcome.name, outcome.problem) == ("web/int8", None)


def test_a_prebuilt_module_is_not_taken_for_other_c(monkeypatch):
    source = shutil.copytree(BUILT_IN_FOLDER / "activity/c/int8", Path("c"))
    own, weights = compiling.find_prebuilt(source), source / "weights.h"
    weights.write_bytes(weights.read_bytes().replace(b"\n", b"\r\n"))
    assert compiling.find_prebuilt(source) == own
    weights.write_text(weights.read_text().replace("1,", "2,", 1))
    monkeypatch.setattr(compiling, "find_spec", lambda _: None)
    with pytest.raises(CstoolError, match="needs ziglang"):
        compiling.write_modules(source, Path())


@pytest.mark.parametrize(
    ("method", "simd", "message"),
    [
        ("stream", {False}, "with and without SIMD give different results"),
        ("stream", {True, False}, "on the golden stream"),
        ("run", {True, False}, "differs from its C"),
    ],
)
def test_a_faulty_module_is_left_out(monkeypatch, method, simd, message):
    real = getattr(WasmEngine, method)

    def faulty(engine, *given):
        found = real(engine, *given)
        if engine.name.endswith("simd128") not in simd:
            return found
        return (
            found[1:] if method == "stream" else found | {"embedding": found["embedding"] * 1.001}
        )

    monkeypatch.setattr(WasmEngine, method, faulty)
    with pytest.raises(CstoolError, match=message):
        export("activity-acc", formats=["web"], out="new")
    assert not Path("new").exists()


@pytest.mark.slow
def test_the_commands_take_a_bundle_that_has_only_the_package(once, cli):
    bundle, recording = built_in(once), write(Path("me/shake/1.csv"), csv_text(*motion("run")))
    for model in (bundle, bundle / "web", bundle / "web/int8"):
        assert Bundle.open(model).names == ("web/int8",)
    assert cli("personalize", bundle, "me", "--out", "mine").status == 0
    assert cli("predict", "mine", recording).out.split()[-1] == "shake"
    profile = json.loads(cli("profile", "mine", "--seconds", "0.01", "--json").out)
    assert [file["name"] for file in profile["files"] if not file["problem"]] == ["web/int8"]
    write(Path("mine/web/int8/simd128.wasm"), b"\0asm")
    assert "is damaged" in cli("predict", "mine", recording).err


def test_npm_installs_the_package_and_typescript_knows_its_types(once, tool):
    script = """import { Recognizer } from "cstool-activity-int8";
import { checkGolden } from "cstool-activity-int8/golden";
import { startMotion } from "cstool-activity-int8/motion";
const recognizer = await Recognizer.load();
const labels = recognizer.push("acc", 0, [0, 0, 9.8]).map((found) => found.label.trim());
console.log(recognizer.labels.length, labels.length, typeof checkGolden, typeof startMotion);
"""
    write(Path("package.json"), '{"type": "module"}')
    write(Path("main.js"), script)
    write(Path("main.ts"), f'{script}// @ts-expect-error\nrecognizer.push(0, "acc", []);\n')
    flags = ["--offline", "--install-links", "--no-audit", "--cache", "cache"]
    subprocess.run([tool("npm"), "install", *flags, built_in(once) / "web/int8"], check=True)
    assert [path.name for path in Path("node_modules").glob("[!.]*")] == ["cstool-activity-int8"]
    printed = subprocess.check_output([tool("node"), "main.js"], text=True)
    assert printed == f"{len(Bundle.open('activity').labels)} 0 function function\n"
    options = ["--strict", "--noEmit", "--module", "nodenext", "--target", "es2022"]
    subprocess.run([tool(str(TSC)), *options, "main.ts"], check=True)
