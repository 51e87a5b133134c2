"""Writes `fixtures/` from generated data. It runs only under the released commit, 3315d19.

The fixtures stand for files that users already have, so a failing test is never a reason to write
them again. To add one, copy this folder into a checkout of the release, install it, and run
`python tests/release/write_fixtures.py`.
"""

import contextlib
import importlib
import json
import re
import shutil
import subprocess
import sys
import tempfile
from dataclasses import asdict
from pathlib import Path
from typing import Literal, get_args, get_origin, get_type_hints

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent))

from release import surface, trials  # noqa: E402

import synthetic  # noqa: E402
from cstool.cli.main import run as run_command  # noqa: E402
from cstool.cli.workflows import predict  # noqa: E402

RELEASE = "3315d19"
PACKAGES = "runtime recordings train train.benchmark export profiling android cli.workflows"
CORE = "signals.SignalSpec recording.Recording recording.Track card.ModelCard card.Smoothing"
SIGNAL = "--rate 10 --window 10 --hop 10"
COMMANDS = (
    f"train data --out run --steps 150 {SIGNAL}",
    f"pretrain data --out encoder --method contrastsense:pretrain_steps=5 {SIGNAL}",
    "export run --format onnx,tflite,c --precision int8 --out bundle",
    "personalize bundle wearer --out personal",
    f"benchmark data --method features --method supervised --splits 2 --shots 2 --steps 5 {SIGNAL}",
    "profile bundle --out profile --seconds 0.05",
)
FILES = ("model.int8.onnx", "model.int8.tflite", "c/int8")

# Version 1 of the report had only these fields.
REPORT_1 = "bundle run_id machine files report"
MACHINE_1 = "kind processor system python"
FILE_1 = "name format precision size_bytes macro_f1 measurement problem skipped"
MEASUREMENT_1 = (
    "engine import_ms load_ms first_run_us p50_us p95_us runs cpu_us cpu_percent peak_rss_mb "
    "engine_rss_mb golden_difference"
)


def write_json(path, content):
    """Write one line for each entry of a dictionary, which keeps the file short and searchable."""
    lines = ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
    synthetic.write(path, f"{{\n{lines}\n}}\n")


def write_recordings():
    """Write six people to train on, a wearer with a new class, and a recording to predict."""
    for person, user in enumerate(("ann", "bo", "cy", "di", "ed", "flo")):
        for index, label in enumerate(synthetic.STEP_HZ):
            text = synthetic.csv_text(*synthetic.motion(label, 8, 10, seed=10 * person + index))
            synthetic.write(Path("data", user, label, "1.csv"), text)
    for label, like, gain in (("walk", "walk", 1), ("still", "still", 1), ("jump", "run", 2)):
        times, values = synthetic.motion(like, 8, 10, seed=100)
        synthetic.write(Path("wearer", label, "1.csv"), synthetic.csv_text(times, gain * values))
    # The movement changes twice, and the rate is not the model's, so that all stages have work.
    times, values = synthetic.motion("walk", 12, 25, seed=200)
    values[100:200] = synthetic.motion("still", 4, 25, seed=201)[1]
    values[200:] = synthetic.motion("run", 4, 25, seed=202)[1]
    synthetic.write(Path("recording.csv"), synthetic.csv_text(times, values))


def derive_first_report(report):
    """Cut a profile report down to the fields of format version 1."""

    def keep(record, names):
        return {name: record[name] for name in names.split()}

    files = [
        keep(file, FILE_1) | {"measurement": keep(file["measurement"], MEASUREMENT_1)}
        for file in report["files"]
        if file["measurement"]
    ]
    older = {"machine": keep(report["machine"], MACHINE_1), "files": files}
    return {"format_version": 1, **keep(report, REPORT_1), **older}


def write_artefacts(out):
    """Run the commands in the current folder, and copy what they wrote to `out`."""
    write_recordings()
    for command in COMMANDS:
        if run_command(command.split()):
            sys.exit(f"cstool {command} failed.")
    for name in ("run", "encoder", "bundle", "personal"):
        shutil.copytree(name, out / name)
    for name in ("recording.csv", "benchmark/benchmark.json"):
        shutil.copy(name, out)
    report = Path(shutil.copy("profile/report.json", out / "report-2.json"))
    write_json(out / "report-1.json", derive_first_report(json.loads(report.read_text())))
    models = ["run", *(f"{bundle}/{file}" for bundle in ("bundle", "personal") for file in FILES)]
    answers = {m: [asdict(p) for p in predict(m, "recording.csv").predictions] for m in models}
    write_json(out / "predictions.json", answers)


def list_option_values(method):
    """Return, for each option of a method, every word that it takes, or else one quick value."""
    values = {}
    for option, kind in get_type_hints(method).items():
        default = getattr(method(), option)
        if get_origin(kind) is Literal:
            values[option] = list(get_args(kind))
        elif kind is bool:
            values[option] = ["on", "off"]
        elif kind is int:
            values[option] = [min(default, 2 if option.endswith(("steps", "rounds")) else 64)]
        else:
            values[option] = [0.001 if default is None else default]
    return values


def write_interfaces(out):
    """Write the snapshots of the Python, command-line and Java interfaces."""
    from cstool.train.methods import METHODS
    from cstool.train.models import MODELS

    packages = ["cstool", *(f"cstool.{name}" for name in PACKAGES.split())]
    names = [f"{p}.{name}" for p in packages for name in importlib.import_module(p).__all__]
    names += [f"cstool.{name}" for name in (*CORE.split(), "scores.Scores")]
    # `Run.windows` gives training's own container. Its data is held, but its methods are internal.
    python = {
        path: entry
        for path, entry in surface.describe_python(names).items()
        if not re.fullmatch(r"cstool\.train\.Run\.windows\.[a-z]\w*", path)
        or entry["kind"] == "attribute"
    }
    write_json(out / "python.json", python)
    write_json(out / "commands.json", surface.describe_commands())
    write_json(out / "methods.json", {name: list_option_values(m) for name, m in METHODS.items()})
    write_json(out / "models.json", {name: trials.describe_weights(name, name) for name in MODELS})
    synthetic.write(out / "java.json", json.dumps(surface.describe_java("java"), indent=1) + "\n")


def main():
    """Replace the fixtures, provided that the code outside the tests is that of the release."""
    same = ["git", "diff", "--quiet", RELEASE, "--", ".", ":!tests"]
    if subprocess.run(same, cwd=HERE.parents[1], check=False).returncode:
        sys.exit(f"This checkout differs from the release, {RELEASE}.")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        (draft := Path("fixtures")).mkdir()
        write_artefacts(draft)
        write_interfaces(draft)
        shutil.rmtree(HERE / "fixtures", ignore_errors=True)
        shutil.copytree(draft, HERE / "fixtures")


if __name__ == "__main__":
    main()
