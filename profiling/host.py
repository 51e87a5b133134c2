"""`cstool profile` on this computer."""

import json
import logging
import os
import platform
import re
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from cstool.atomic import atomic_file
from cstool.errors import CstoolError
from cstool.profiling.results import REPORT_VERSION, FileProfile, Machine, Measurement, Profile
from cstool.recording import Recording
from cstool.recordings import read_recording
from cstool.records import record_text
from cstool.runtime import Bundle, Recognizer
from cstool.runtime.timeline import Span

log = logging.getLogger(__name__)

WORKER = (sys.executable, "-P", "-m", "cstool.profiling.worker")
MAX_SECONDS = 60

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def profile(
    bundle: str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    recording: str | os.PathLike[str] | Recording | None = None,
    truth: Sequence[Span] = (),
    seconds: float = 1.0,
    credit: str | None = None,
    engine: str | None = None,
) -> Profile:
    """Measure each file for `seconds`, and write `report.html` and `report.json` into `out`.

    With a `recording`, the report shows it streamed through the bundle, beside the `truth` if
    that is known. `credit` names the authors of the data. `out` defaults to `reports/<bundle>`.
    """
    # The workers import this package too, and their memory must not include matplotlib.
    from cstool.profiling.report import Stream, render_report

    if not 0 < seconds <= MAX_SECONDS:
        raise CstoolError(f"Cannot measure for {seconds:g} s.", f"Use up to {MAX_SECONDS}.")
    opened = Bundle.open(bundle, engine=engine)
    folder = Path("reports", opened.folder.resolve().name) if out is None else Path(out)
    stream = None
    if recording is not None:
        recording = recording if isinstance(recording, Recording) else read_recording(recording)
        stream = Stream.of(Recognizer(opened.load()), recording, truth)
    log.info("Profiling each file in a process of its own.")
    result = Profile(
        bundle=str(opened.folder),
        run_id=opened.card.training.run_id,
        machine=_this_machine(),
        files=tuple(_profile_file(opened, name, seconds) for name in opened.names),
        report=str(folder / "report.html"),
    )
    page = render_report(result, opened.card, stream, credit)
    with atomic_file(folder / "report.json") as data, atomic_file(Path(result.report)) as html:
        data.write_text(record_text(result, REPORT_VERSION), encoding="utf-8")
        html.write_text(page, encoding="utf-8", errors="replace")
    return result


def _profile_file(bundle: Bundle, name: str, seconds: float) -> FileProfile:
    file = bundle.card.files[name]
    obstacle = bundle.obstacle_to(name)
    found: dict[str, Any]
    found = {"problem": str(obstacle)} if obstacle else _measure(bundle.folder / name, seconds)
    runnable = any(not bundle.obstacle_to(other) for other in bundle.names)
    return FileProfile(
        name=name,
        format=file.format,
        precision=file.precision,
        size_bytes=file.deployed_bytes,
        macro_f1=file.verification.macro_f1,
        measurement=None if "problem" in found else Measurement(**found),
        problem=found.get("problem"),
        skipped=obstacle is not None and runnable,
    )


def _measure(path: Path, seconds: float) -> dict[str, Any]:
    child = subprocess.run(
        [*WORKER, str(path), str(seconds)],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        env=os.environ | _ONE_THREAD,
        check=False,
    )
    if child.returncode:
        return {"problem": f"Its engine died with status {child.returncode}. Reinstall the engine."}
    return dict(json.loads(child.stdout.splitlines()[-1]))


def _this_machine() -> Machine:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.+)", info.read_text()) if info.exists() else None
    return Machine(
        kind="host",
        processor=model[1] if model else platform.processor() or platform.machine(),
        system=f"{platform.system()} {platform.machine()}",
        python=platform.python_version(),
    )
