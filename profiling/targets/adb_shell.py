"""Measures a bundle's C export with a static program, so the device needs no app installed."""

import json
import struct
from pathlib import Path

import numpy as np

from cstool.android.adb import Device
from cstool.profiling.measurement.raw import REPEATS, MeasurementSettings
from cstool.profiling.targets.cortex_m import list_name_flags
from cstool.runtime import Bundle
from cstool.runtime.compiler import STATIC_LINUX, ZIG, Arguments, compile_cached, find_model_source
from cstool.runtime.golden import Golden, measure_embedding_scales
from cstool.system.scratch import temporary_folder

_SOURCES = Path(__file__).with_name("runner")


def build_runner(folder: Path, abi: str) -> Path:
    """Compile `runner.c` with the C export in `folder`, and return the cached program's path."""
    source = find_model_source(folder)
    names = list_name_flags(source.stem)
    arguments: Arguments = ["-O3", *names, "-I", source.parent, _SOURCES / "runner.c", source]
    return compile_cached([*ZIG, *STATIC_LINUX[abi]], arguments, [folder, _SOURCES], "runner")


def pack_job(bundle: Bundle, name: str, settings: MeasurementSettings, mask: int) -> bytes:
    """Encode the runner's standard input. `mask` has a bit for each core to pin it to."""
    golden, spec = Golden.read(bundle.folder), bundle.card.spec
    windows, expected = golden.arrays(spec), golden.expected[name]
    pace = settings.count_paced_windows(spec.hop_s), round(spec.hop_s * 1e9)
    job = struct.pack(
        "<6qd", len(windows), settings.repeat_ns, REPEATS, *pace, mask, expected.tolerance
    )
    limits = (expected.embedding_tolerance * measure_embedding_scales(expected.embedding)) ** 2
    arrays = windows, expected.probabilities, expected.embedding, limits
    return job + b"".join(np.array(values, "<f4").tobytes() for values in arrays)


def run_in_shell(device: Device, runner: Path, job: bytes, timeout_s: float) -> object:
    """Copy the runner to the device, run it, and return the JSON that it prints."""
    with device.temporary_path() as remote, temporary_folder() as folder:
        Path(folder, "job").write_bytes(job)
        device.shell(f"mkdir {remote}")
        device.push(runner, f"{remote}/runner")
        device.push(Path(folder, "job"), f"{remote}/job")
        # The device tidies up by itself when the connection ends, as when the cable is pulled.
        tidy = f"trap 'kill $! 2>/dev/null; rm -rf {remote}' EXIT; trap exit HUP TERM PIPE"
        script = f"{tidy}; chmod 700 {remote}/runner; {remote}/runner < {remote}/job & wait $!"
        return json.loads(device.shell(script, timeout_s=timeout_s))
