"""What a user gets who installs cstool outside its checkout."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import zipfile
from importlib.metadata import distributions
from pathlib import Path

import numpy as np
import pytest
from packaging.specifiers import SpecifierSet

from platforms import PLATFORMS, PROJECT
from synthetic import csv_text, files_in, motion, write

ROOT = Path(__file__).parent.parent
PYTHONS = list(SpecifierSet(PROJECT["requires-python"]).filter(f"3.{n}" for n in range(30)))
PACKAGES_BY_COLUMN = {
    "Run TFLite": "ai-edge-litert",
    "Run ONNX": "onnxruntime",
    "Train; export ONNX and C": "torch",
    "Export TFLite": "litert-torch",
    "ExecuTorch": "executorch",
    "Core ML": "coremltools",
    "Read Parquet": "pyarrow",
}


@pytest.fixture(autouse=True)
def compile_once(monkeypatch):
    """Without its bytecode, each command of a new environment compiles NumPy again."""
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)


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


def list_refused_by_pip(environment):
    """Return the installed packages that exclude this Python. uv ignores their upper bounds."""
    (site,) = environment.glob("lib/*/site-packages")
    python = site.parent.name.removeprefix("python") + ".99"
    packages = (package.metadata for package in distributions(path=[str(site)]))
    return [p["Name"] for p in packages if python not in SpecifierSet(p.get("Requires-Python", ""))]


def borrow_bytecode(environment):
    """Copy this environment's bytecode into another. Python ignores what does not fit a source."""
    own, (other,) = Path(sysconfig.get_path("purelib")), environment.glob("lib/*/site-packages")
    for cache in own.rglob("__pycache__"):
        if (target := other / cache.relative_to(own)).parent.is_dir() and not target.exists():
            shutil.copytree(cache, target)


@pytest.fixture
def install(uv, tmp_path):
    def into(name, requirement, python=sys.executable):
        folder = tmp_path / "environments" / name
        call(uv, "venv", "--python", python, folder)
        call(uv, "pip", "install", "-p", folder, "-c", ROOT / "constraints.txt", requirement)
        if python == sys.executable:  # On the newest Python nothing is pinned, so pip is free.
            assert list_refused_by_pip(folder) == []
        return folder

    yield into
    shutil.rmtree(tmp_path / "environments", ignore_errors=True)  # A skipped test made none.


def read_platform_table():
    lines = (ROOT / "docs/how-to/install.md").read_text("utf-8").partition("## Platforms")[2]
    rows = [line.strip("| ").split(" | ") for line in lines.splitlines() if line.startswith("| ")]
    return {row[0]: dict(zip(rows[0], row, strict=True)) for row in rows if row[0] in PLATFORMS}


@pytest.mark.parametrize("platform", PLATFORMS)
def test_each_platform_resolves_to_what_the_manual_promises(uv, platform):
    row = read_platform_table()[platform]
    for python in (PYTHONS[0], *PYTHONS[-2:]):
        command = [uv, "pip", "compile", "pyproject.toml", "-c", "constraints.txt", "--extra=all"]
        command += ["--python", sys.executable, "--python-version", python]
        command += ["--python-platform", PLATFORMS[platform][0], "--only-binary", ":all:"]
        command += ["--no-binary", "antlr4-python3-runtime"]  # Pure Python, with no wheel.
        options = {"cwd": ROOT, "env": os.environ | {"MACOSX_DEPLOYMENT_TARGET": "14.0"}}
        # uv's cached copy of the index answers in a twentieth of the time, if it is complete.
        cached = subprocess.run([*command, "--offline"], capture_output=True, text=True, **options)
        pins = call(*command, **options) if cached.returncode else cached.stdout
        resolved = set(re.findall(r"^([\w-]+)==", pins, re.MULTILINE))
        promises = {"yes"} if python == PYTHONS[-1] else {"yes", f"to {PYTHONS[-2]}"}
        found = {column: package in resolved for column, package in PACKAGES_BY_COLUMN.items()}
        assert found == {column: row[column] in promises for column in found}, python


def test_the_base_install_has_no_torch_and_runs_a_bundle_on_the_newest_python(
    install, uv, wheel, repository, imu, tool
):
    base = install("git", f"cstool @ git+{repository.as_uri()}", tool(f"python{PYTHONS[-1]}"))
    other = install("wheel", wheel)
    (site,), (other_site,) = (folder.glob("lib/*/site-packages") for folder in (base, other))
    assert files_in(site / "cstool") == files_in(other_site / "cstool")
    assert {path.name for path in site.iterdir()}.isdisjoint({"torch", "train", "runtime", "core"})
    cstool, recording = base / "bin" / "cstool", write(Path("a.csv"), csv_text(*motion("run")))
    for file in (*imu.bundle.glob("*.onnx"), *imu.bundle.glob("*.tflite")):
        assert call(cstool, "predict", file, recording).split()[-1] == "run"
    table = write(Path("still.csv"), csv_text(*motion("still")))
    for folder in (base, other):
        assert call(folder / "bin/cstool", "predict", "activity", table).split()[-1] == "still"
    printed = call(cstool, "export", "activity", "--format", "all", "--out", "built-in")
    assert "c/int8" in printed
    assert "web/int8" in printed
    assert "Report:" in call(cstool, "profile", imu.bundle, "--seconds", "0.01")
    refused = subprocess.run(
        [cstool, "train", imu.data], capture_output=True, text=True, check=False
    )
    _, *remedy = shlex.split(refused.stderr.partition("Run: ")[2])
    planned = subprocess.run([uv, *remedy, "--dry-run"], capture_output=True, text=True, check=True)
    assert "+ torch==" in planned.stderr
    assert "+ cstool==" not in planned.stderr  # That would be the one on PyPI.
    bare = {"PATH": str(base / "bin"), "CSTOOL_CACHE": "cache"}
    checks = json.loads(call(cstool, "doctor", "--json", env=bare))["checks"]
    assert {c["name"] for c in checks if c["usable"]} == {
        "run tflite",
        "run onnx",
        "run web",
        "cache",
    }
    assert all(check["remedy"] for check in checks if not check["usable"])


def test_onnx_files_agree_on_the_last_runtime_for_intel_macs(uv, wheel, imu, emg, tmp_path):
    python = tmp_path / "old" / "bin" / "python"
    call(uv, "venv", "--python", sys.executable, tmp_path / "old")
    call(uv, "pip", "install", "-p", python, "onnxruntime==1.23.2", wheel.as_uri(), "--no-deps")
    call(uv, "pip", "install", "-p", python, "-c", ROOT / "constraints.txt", "numpy")
    script = """import sys
from cstool.runtime import Bundle
from cstool.runtime.golden import Golden
for folder in sys.argv[1:]:
    bundle = Bundle.open(folder, engine="onnx")
    for name in bundle.names:
        Golden.read(bundle.folder).check(bundle.load(name))
print(Bundle.open("activity").load().engine.name)"""
    assert call(python, "-c", script, "activity", imu.bundle, emg.bundle) == "ONNX Runtime 1.23.2\n"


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


def test_the_wheel_holds_every_file_of_the_source(wheel, repository):
    tool = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]
    wanted = {
        Path(*package.split("."), name).as_posix()
        for package, folder in tool["setuptools"]["package-dir"].items()
        for name in files_in(repository / folder)
    }
    assert {name for name in wanted if "/." not in name} <= set(zipfile.ZipFile(wheel).namelist())


def test_the_full_install_runs_the_demo(install, wheel, browser):
    folder = install("all", f"cstool[all] @ {wheel.as_uri()}")
    borrow_bytecode(folder)
    cstool = folder / "bin" / "cstool"
    found = json.loads(call(cstool, "demo", "--out", "out", "--json"))
    assert found["test_users"] == ["8", "9", "10"]
    assert found["macro_f1"] >= 0.85
    assert [outcome["problem"] for outcome in found["outcomes"]] == [None] * 4
    assert Path("out/run/run.json").exists()
    assert "model.int8.tflite" in browser(Path("out/report.html"))["sections"]["timeline"]
    assert "pendulum" in call(cstool, "predict", "out/bundle", found["recording"])


@pytest.fixture
def make(tool):
    """Runs the Makefile in an empty folder, with stand-ins for the interpreters and uv."""
    for name in ("Makefile", "pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, name)
    scripts = {
        "old": "exit 1",
        "without-venv": '[ "$1" = -c ] || { mkdir -p .venv/bin; exit 1; }',
        "good": """[ "$2" = venv ] || exit 0; rm -rf .venv; mkdir -p .venv/bin
            for name in python uv cstool; do cp logging .venv/bin/$name; done""",
        "logging": 'echo "$0 $*" >>calls; case "$*" in *unreachable*) exit 2; esac',
    }
    for name, script in scripts.items():
        write(Path(name), f"#!/bin/sh\n{script}\n").chmod(0o755)
    environment = {"PATH": os.environ["PATH"]}  # Without the variables of an outer make.
    return lambda *arguments: subprocess.run(
        [tool("make"), *arguments], env=environment, capture_output=True, text=True, check=False
    )


@pytest.mark.parametrize("python", ["./old", "./without-venv"])
def test_make_leaves_no_environment_of_an_unusable_python(make, python):
    assert f"needs Python {PYTHONS[0]} to {PYTHONS[-1]}" in make("demo", f"PYTHON={python}").stderr
    assert not Path(".venv").exists()


def test_make_demo_replaces_a_broken_environment_and_installs_only_its_extra_once(make):
    for name in ("bin/python", "bin/uv", "torch", "demo-dependencies"):
        shutil.copy("old", write(Path(".venv", name), ""))
    for _ in range(2):
        done = make("demo", "PYTHON=./old ./good", "TORCH_INDEX=unreachable")
        assert done.returncode == 0, done.stderr
    calls = Path("calls").read_text()
    assert re.findall(r"--extra (\w+)", calls) == ["demo"]
    assert calls.count("--default-index unreachable torch>=") == (sys.platform == "linux")
    assert calls.count("bin/cstool demo") == 2
