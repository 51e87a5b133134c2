"""Installs the app on a device, for `cstool android install`."""

import logging
import os
import re
from pathlib import Path

from cstool.android.adb import Device
from cstool.android.apk import MIN_API, ONNX_SUFFIX, PACKAGE, build, compute_app_version
from cstool.android.signing import get_key_path
from cstool.errors import CstoolError
from cstool.system.cache import cache_folder

log = logging.getLogger(__name__)

_INSTALL_TIMEOUT_S = 300  # Play Protect may ask the owner first.
_REMEDIES = {
    "INSUFFICIENT_STORAGE": "Free some storage on it.",
    "OLDER_SDK": "The app needs Android 7 or later.",
    "USER_RESTRICTED": "Unlock it, and allow installing over USB in its developer options.",
    "VERIFICATION_FAILURE": "Unlock it, and allow the app in Play Protect's prompt.",
}


def install(
    apk: str | os.PathLike[str] | None = None,
    *,
    device: str | None = None,
    onnx_runtime: bool | str | os.PathLike[str] = False,
) -> str:
    """Install the demo app on a device. Recordings that are already there are kept.

    Args:
        apk: The APK to install. By default a new one is built.
        device: The device's serial. The default is ANDROID_SERIAL, or else the only device.
        onnx_runtime: Whether a new build includes ONNX Runtime, as for `build`.

    Returns:
        The serial of the device.

    Raises:
        CstoolError: If no device is ready, the build fails, or the device refuses the app.
    """
    if apk is not None and not Path(apk).is_file():
        raise CstoolError(f"{apk} is not a file.", "Give what `cstool android build` wrote.")
    found = Device.find(device)
    _install(found, None if apk is None else Path(apk), onnx_runtime)
    return found.serial


def read_installed_version(device: Device) -> str | None:
    """Return the app's version name on the device, or None if it is not installed."""
    found = re.search(r"versionName=(\S+)", device.shell(f"dumpsys package {PACKAGE}", check=False))
    return found[1] if found else None


def ensure_installed(device: Device, needs_onnx: bool) -> None:
    """Install the app if it is missing or outdated, or lacks ONNX Runtime when that is needed.

    An app that the user built with Gradle never counts as outdated.
    """
    version = read_installed_version(device) or ""
    current = version.removesuffix(ONNX_SUFFIX) in (compute_app_version(), "gradle")
    if not current or (needs_onnx and not version.endswith(ONNX_SUFFIX)):
        _install(device, None, needs_onnx)


def _install(device: Device, apk: Path | None, onnx_runtime: bool | str | os.PathLike[str]) -> None:
    api = device.shell("getprop ro.build.version.sdk").strip()
    if api.isdecimal() and int(api) < MIN_API:
        raise CstoolError(f"{device.serial} has API level {api}.", _REMEDIES["OLDER_SDK"])
    apk = apk or build(cache_folder("android") / "cstool.apk", onnx_runtime=onnx_runtime)
    log.info("Installing the app on %s.", device.serial)
    with device.temporary_path() as remote:
        device.shell(f"mkdir {remote}")
        device.push(apk, f"{remote}/app.apk")
        output = device.shell(
            f"pm install -r {remote}/app.apk", check=False, timeout_s=_INSTALL_TIMEOUT_S
        )
    if re.search(r"^Success", output, re.MULTILINE):
        return
    if re.search("UPDATE_INCOMPATIBLE|INCONSISTENT_CERTIFICATES", output):
        raise CstoolError(
            f"The app on {device.serial} was signed with another key than {get_key_path()}.",
            "Removing it deletes its recordings, so first run `cstool android pull`, and then: "
            f"adb uninstall {PACKAGE}",
        )
    remedy = next((text for code, text in _REMEDIES.items() if code in output), "Put that right.")
    raise CstoolError(
        f"{device.serial} refused the app: {' '.join(output.split())[-300:]}.", remedy
    )
