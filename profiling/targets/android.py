"""Profiles on an Android device, inside the demo app or from adb's shell."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from cstool.android.adb import Device
from cstool.android.apk import ONNX_SUFFIX, PACKAGE
from cstool.android.installing import ensure_installed, read_installed_version
from cstool.android.native import ABIS
from cstool.android.payload import APP_FORMATS, write_payload
from cstool.android.protocol import send_request
from cstool.errors import CstoolError
from cstool.profiling.measurement.raw import REPEATS, MeasurementSettings, Samples
from cstool.profiling.results import Conditions
from cstool.profiling.targets import readings
from cstool.profiling.targets.adb_shell import build_runner, pack_job, run_in_shell
from cstool.profiling.targets.target import ProfilingTarget
from cstool.records import decode
from cstool.runtime import Bundle
from cstool.system.scratch import temporary_folder

log = logging.getLogger(__name__)

ROUTES = ("app", "shell")
SETTLE_S = 3.0
"""A freshly started app gets this long to become idle before it is measured."""
LOAD_MARGIN_S = 10.0
"""The app is asked for its report only this long after its loops should have ended."""
TIMEOUT_MARGIN_S = 120
"""A measurement times out this long after its loops should have ended."""


class AndroidTarget(ProfilingTarget):
    """Measures over adb. If it has to install the app, it removes it again."""

    def __init__(
        self, serial: str, settings: MeasurementSettings, routes: Sequence[str], wants_onnx: bool
    ) -> None:
        self.routes, self._settings, self._wants_onnx = tuple(routes), settings, wants_onnx
        self._device = Device.find(serial)
        self._abi = self._device.choose_abi(list(ABIS))
        identity = self._device.shell(readings.IDENTITY_SCRIPT, check=False)
        self.machine = readings.parse_machine(identity, self._abi)
        if settings.cores:
            self.cores = readings.choose_cores(identity, settings.cores, settings.threads)
        self._version_found = read_installed_version(self._device) if "app" in routes else None
        self._app_used = False
        if self.read_conditions().screen_on is False:
            log.warning("The screen of %s is off. %s", self._device.serial, readings.SCREEN_REMEDY)

    def find_obstacle(self, bundle: Bundle, name: str, route: str) -> CstoolError | None:
        format = bundle.card.files[name].format
        if format not in (APP_FORMATS if route == "app" else ("c",)):
            return CstoolError(f"The {route} route has no engine for it.", "Use another format.")
        if format == "c" and not bundle.selected:
            return bundle.obstacle_to(name)
        has_onnx = (self._version_found or "").endswith(ONNX_SUFFIX)
        if format == "onnx" and not (self._wants_onnx or has_onnx):
            return CstoolError("The app lacks ONNX Runtime.", "Name onnx in --engine to add it.")
        return None

    def measure(self, bundle: Bundle, name: str, route: str) -> Samples:
        settings, hop_s = self._settings, bundle.card.spec.hop_s
        mask, paced = sum(1 << core for core in self.cores), settings.count_paced_windows(hop_s)
        loops_s = 2 * settings.seconds + paced * hop_s
        try:
            if route == "shell":
                runner = build_runner(bundle.folder / name, self._abi)
                job = pack_job(bundle, name, settings, mask)
                timeout_s = loops_s + TIMEOUT_MARGIN_S
                return decode(Samples, run_in_shell(self._device, runner, job, timeout_s))
            plan = {"repeat_ns": settings.repeat_ns, "repeats": REPEATS, "paced_windows": paced}
            plan |= {"threads": settings.threads, "cores": mask, "settle_ns": round(SETTLE_S * 1e9)}
            return decode(Samples, self._run_in_app(bundle, name, plan, loops_s))
        except ValueError as error:
            raise CstoolError(f"The device's answer is damaged: {error}.", "Try again.") from error

    def read_conditions(self) -> Conditions:
        return readings.parse_conditions(
            self._device.shell(readings.CONDITIONS_SCRIPT, check=False)
        )

    def close(self) -> None:
        if self._app_used:
            leave = "am force-stop" if self._version_found else "pm uninstall"
            with suppress(CstoolError):
                self._device.shell(f"{leave} {PACKAGE}", timeout_s=20)

    def _run_in_app(
        self, bundle: Bundle, name: str, plan: dict[str, int], loops_s: float
    ) -> object:
        self._app_used = True
        ensure_installed(self._device, needs_onnx=bundle.card.files[name].format == "onnx")
        self._device.shell(f"am force-stop {PACKAGE}")  # Each file gets a fresh process.
        with temporary_folder() as folder:
            payload = Path(folder, "payload.zip")
            write_payload(payload, bundle, [name], self._abi, {"file": name, "benchmark": plan})
            undisturbed_s = SETTLE_S + loops_s + LOAD_MARGIN_S
            events = send_request(self._device, payload, loops_s + TIMEOUT_MARGIN_S, undisturbed_s)
            return list(events)[-1].get("samples")
