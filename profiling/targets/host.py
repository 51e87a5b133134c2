"""Profiles on this computer."""

import json
import os
import platform
import re
import subprocess
from dataclasses import asdict
from pathlib import Path

from cstool.errors import CstoolError
from cstool.profiling.measurement.raw import MeasurementSettings, Samples
from cstool.profiling.results import Machine
from cstool.profiling.targets.target import ProfilingTarget
from cstool.records import decode
from cstool.runtime import Bundle
from cstool.system.processes import RUN_MODULE, make_worker_environment

WORKER = (*RUN_MODULE, "cstool.profiling.measurement.worker")

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class HostTarget(ProfilingTarget):
    """Starts a fresh, single-threaded Python process for each file."""

    routes: tuple[str, ...] = ("host",)

    def __init__(self, settings: MeasurementSettings) -> None:
        self._settings = settings
        info = Path("/proc/cpuinfo")
        model = re.search(r"model name\s*: (.+)", info.read_text()) if info.exists() else None
        pages = os.sysconf("SC_PHYS_PAGES") if hasattr(os, "sysconf") else 0
        self.machine = Machine(
            kind="host",
            processor=model[1] if model else platform.processor() or platform.machine(),
            system=f"{platform.system()} {platform.machine()}",
            python=platform.python_version(),
            cores=os.cpu_count(),
            ram_mb=pages * os.sysconf("SC_PAGE_SIZE") / 1e6 if pages > 0 else None,
        )

    def find_obstacle(self, bundle: Bundle, name: str, route: str) -> CstoolError | None:
        return bundle.obstacle_to(name)

    def measure(self, bundle: Bundle, name: str, route: str) -> Samples:
        if bundle.card.files[name].format == "c":
            bundle.load(name)  # Compile it now, so that compiling does not count as loading.
        child = subprocess.run(
            [*WORKER, str(bundle.folder / name), json.dumps(asdict(self._settings))],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            env=make_worker_environment(_ONE_THREAD),
            check=False,
        )
        if child.returncode:
            raise CstoolError(
                f"Its engine died with status {child.returncode}.", "Reinstall the engine."
            )
        found = json.loads(child.stdout.splitlines()[-1])
        if "cause" in found:
            raise CstoolError(**found)
        return decode(Samples, found)
