"""Runs the converters in parallel child processes, which isolates their output and crashes."""

import os
import subprocess
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from cstool.card import ModelFile
from cstool.export.formats import file_name
from cstool.records import encode_record, read_record
from cstool.runtime.golden import ExpectedOutputs
from cstool.system.atomic import atomic_file
from cstool.system.processes import RUN_MODULE, make_worker_environment

WORKER = (*RUN_MODULE, "cstool.export.workers.worker")


@dataclass(frozen=True, kw_only=True)
class Converted:
    """A worker's result for one format and precision, passed to the parent as a JSON file."""

    format: str
    precision: str
    file: ModelFile | None = None
    """The file's measurements, or None if the export failed before they were taken."""
    expected: ExpectedOutputs | None = None
    problem: str | None = None
    """The reason why the file must not go into the bundle."""

    @property
    def name(self) -> str:
        return file_name(self.format, self.precision)

    def save(self, folder: Path) -> None:
        with atomic_file(_record_path(folder, self.format, self.precision)) as draft:
            draft.write_text(encode_record(self, 1), encoding="utf-8")


def convert(
    run: Path, folder: Path, targets: Mapping[str, Sequence[str]], prefix: str
) -> tuple[list[Converted], bytes]:
    """Write each target into `folder`, and return the results and all that the workers printed."""
    # The converters' own temporary files go there too, and so are removed after a Ctrl-C or a kill.
    environment = make_worker_environment({"CUDA_VISIBLE_DEVICES": "", "TMPDIR": str(folder)})
    environment.setdefault(
        "OMP_NUM_THREADS", str(max((os.cpu_count() or 1) // (len(targets) or 1), 1))
    )
    children: dict[str, subprocess.Popen[bytes]] = {}
    try:
        for format, precisions in targets.items():
            with (folder / f"{format}.log").open("wb") as log:
                children[format] = subprocess.Popen(
                    [*WORKER, str(run), str(folder), prefix, format, *precisions],
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    env=environment,
                )
        for child in children.values():
            child.wait()
    finally:
        for child in children.values():
            child.kill()
            child.wait()
    converted, printed = [], b""
    for format, child in children.items():
        own = (folder / f"{format}.log").read_bytes()
        printed += f"==== {format}: status {child.returncode} ====\n".encode() + own + b"\n"
        for precision in targets[format]:
            if (path := _record_path(folder, format, precision)).exists():
                converted.append(read_record(path, Converted, 1, "Export again."))
            else:
                problem = _describe_crash(child.returncode, own)
                converted.append(Converted(format=format, precision=precision, problem=problem))
    return converted, printed


def _record_path(folder: Path, format: str, precision: str) -> Path:
    return folder / f"{format}-{precision}.json"


def _describe_crash(status: int, printed: bytes) -> str:
    lines = printed.decode(errors="replace").strip().splitlines()
    if status < 0 or not lines:
        return f"the converter died with status {status}"
    return f"the converter stopped: {lines[-1].strip()[:200]}"
