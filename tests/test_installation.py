"""What a user gets who installs cstool outside its checkout."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from synthetic import csv_text, files_in, motion, write

ROOT = Path(__file__).parent.parent


def call(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def uv(tool):
    return tool(str(Path(sys.executable).with_name("uv")), "uv")


@pytest.fixture(scope="module")
def repository(tmp_path_factory, tool):
    """The working tree, committed to a repository of its own."""
    folder = tmp_path_factory.mktemp("repository")
    listing = call(tool("git"), "ls-files", "-co", "--exclude-standard", "-z", cwd=ROOT)
    for name in listing.split("\0"):
        if (ROOT / name).is_file():
            write(folder / name, (ROOT / name).read_bytes())
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "test"]):
        call(*git, *step, cwd=folder)
    return folder


@pytest.fixture(scope="module")
def wheel(repository, uv, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    call(uv, "build", "--out-dir", folder, repository)
    return next(folder.glob("*.whl"))


@pytest.fixture
def install(uv, tmp_path):
    def into(name, requirement):
        folder = tmp_path / "environments" / name
        call(uv, "venv", "--python", sys.executable, folder)
        call(uv, "pip", "install", "-p", folder, "-c", ROOT / "constraints.txt", requirement)
        return folder

    yield into
    shutil.rmtree(tmp_path / "environments")


def test_the_base_install_has_no_torch_and_runs_a_bundle(install, wheel, repository, imu):
    base, other = install("git", f"cstool @ git+{repository.as_uri()}"), install("wheel", wheel)
    (site,), (other_site,) = (folder.glob("lib/*/site-packages") for folder in (base, other))
    assert files_in(site / "cstool") == files_in(other_site / "cstool")
    assert {path.name for path in site.iterdir()}.isdisjoint({"torch", "train", "runtime", "core"})
    cstool, recording = base / "bin" / "cstool", write(Path("a.csv"), csv_text(*motion("run")))
    for file in (*imu.bundle.glob("*.onnx"), *imu.bundle.glob("*.tflite")):
        assert call(cstool, "predict", file, recording).split()[-1] == "run"
    table = write(Path("still.csv"), csv_text(*motion("still")))
    assert call(cstool, "predict", "activity", table).split()[-1] == "still"
    assert "c/int8" in call(cstool, "export", "activity", "--format", "all", "--out", "built-in")
    assert "Report:" in call(cstool, "profile", imu.bundle, "--seconds", "0.01")
    refused = subprocess.run(
        [cstool, "train", imu.data], capture_output=True, text=True, check=False
    )
    assert refused.stderr.endswith('Run: pip install "cstool[train]"\n')


def test_tflite_files_agree_on_the_last_tflite_runtime(uv, wheel, imu, emg, paper, tmp_path):
    python = tmp_path / "old" / "bin" / "python"
    call(uv, "venv", "--python", sys.executable, tmp_path / "old")
    call(uv, "pip", "install", "-p", python, "tflite-runtime==2.14.0", "numpy==1.26.4")
    call(uv, "pip", "install", "-p", python, "--no-deps", wheel)
    script = """import sys, numpy
from cstool.runtime import Bundle, Recognizer
from cstool.runtime.golden import Golden
for folder in sys.argv[1:]:
    bundle = Bundle.open(folder)
    for name in ("model.fp32.tflite", "model.int8.tflite"):
        Golden.read(bundle.folder).check(bundle.load(name))
recognizer, rows = Recognizer.load(sys.argv[1]), numpy.load("rows.npy")
recognizer.push("acc", numpy.arange(len(rows)) * 20_000_000, rows[:, :3])
answers = recognizer.push("gyro", numpy.arange(len(rows)) * 20_000_000, rows[:, 3:])
print(recognizer.model.engine.name, *{answer.label for answer in answers})"""
    np.save("rows.npy", motion("walk")[1])
    bundles = [shipped.bundle for shipped in (imu, emg, *paper.values())]
    assert call(python, "-c", script, *bundles) == "tflite-runtime 2.14.0 walk\n"


def test_the_full_install_runs_the_demo(install, wheel, browser):
    cstool = install("all", f"cstool[all] @ {wheel.as_uri()}") / "bin" / "cstool"
    environment = {k: value for k, value in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    found = json.loads(call(cstool, "demo", "--out", "out", "--json", env=environment))
    assert found["test_users"] == ["8", "9", "10"]
    assert found["macro_f1"] >= 0.85
    assert [outcome["problem"] for outcome in found["outcomes"]] == [None] * 4
    assert Path("out/run/run.json").exists()
    assert "model.int8.tflite" in browser(Path("out/report.html"))["sections"]["timeline"]
    assert "pendulum" in call(cstool, "predict", "out/bundle", found["recording"])
    assert call(cstool, "android", "build") == "APK: cstool.apk\n"
