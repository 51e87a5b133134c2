"""Finds an Android device and runs commands on it, through the adb client."""

import os
import re
import secrets
import shlex
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from cstool.errors import CstoolError, join_names

DEVICE_TEMP_FOLDER = "/data/local/tmp"

_TIMEOUT_S = 60
_STATUS = "cstool-status"
_ROW = re.compile(
    r"(.+?)\s+(device|offline|unauthorized|authorizing|connecting|no permissions?|recovery|rescue"
    r"|sideload|bootloader|host|unknown|detached)( .*)?"
)
_REMEDIES = {
    "unauthorized": "Unlock it, and allow USB debugging in the prompt.",
    "offline": "Plug it in again, or run: adb reconnect",
    "no permissions": "Install Android's udev rules, join the group plugdev, and plug it in again.",
}


class DeviceLost(CstoolError):
    """The device went away, or stopped answering."""


def parse_devices(listing: str) -> dict[str, str]:
    """Parse the output of `adb devices` into each device's state by its serial."""
    rows = listing.replace("\r", "").partition("List of devices attached")[2].splitlines()
    found = {}
    for row in rows:
        serial, tab, state = row.rpartition("\t")
        if match := _ROW.fullmatch(f"- {state}" if tab else row):
            found[serial or match[1]] = re.sub("permission$", "permissions", match[2])
    return found


@dataclass(frozen=True)
class Device:
    """Represents a connected device by the path of the adb client and the device's serial."""

    adb: str
    serial: str

    @classmethod
    def find(cls, serial: str | None = None) -> "Device":
        """Find the device with this serial, and check that it is ready.

        For None or `auto`, that is the device in ANDROID_SERIAL, or else the only one.
        """
        adb = find_adb()
        serial = os.environ.get("ANDROID_SERIAL") if serial in (None, "auto") else serial
        states = list_devices(adb)
        if not serial and len(states) > 1:
            raise CstoolError(
                f"Several devices are connected: {join_names(states)}.", "Choose one with --device."
            )
        serial = serial or next(iter(states))
        if serial not in states:
            raise CstoolError(f"There is no device {serial}.", f"Choose from {join_names(states)}.")
        if (state := states[serial]) != "device":
            raise CstoolError(
                f"adb lists {serial} as: {state}.", _REMEDIES.get(state, "Let Android start up.")
            )
        return cls(adb, serial)

    def command(self, *arguments: str | Path) -> list[str]:
        return [self.adb, "-s", self.serial, *map(str, arguments)]

    def call(
        self, *arguments: str | Path, timeout_s: float = _TIMEOUT_S
    ) -> subprocess.CompletedProcess[bytes]:
        return _call(self.command(*arguments), timeout_s)

    def shell(self, script: str, *, check: bool = True, timeout_s: float = _TIMEOUT_S) -> str:
        """Run a shell script and return its output. The caller must quote every name in it."""
        # Echo the exit status: old devices do not return it, and a pulled cable cuts it off.
        done = self.call("shell", f"{{ {script}; }} 2>&1; echo {_STATUS} $?", timeout_s=timeout_s)
        text = re.sub(r"\r+\n", "\n", done.stdout.decode(errors="replace"))
        if (ended := re.fullmatch(rf"(.*){_STATUS} (\d+)\n", text, re.DOTALL)) is None:
            raise DeviceLost(
                f"The connection to {self.serial} broke.", "Check the cable, and try again."
            )
        if check and ended[2] != "0":
            raise CstoolError(
                f"On {self.serial}, a command failed: {' '.join(ended[1].split())[-300:]} "
                f"(status {ended[2]}).",
                "Put that right and try again.",
            )
        return ended[1]

    def push(self, local: Path, remote: str) -> None:
        if (done := self.call("push", local.absolute(), remote, timeout_s=600)).returncode:
            self.shell("true")
            raise CstoolError(
                f"Cannot copy to {self.serial}: {_find_error_line(done)}.",
                "Free some storage on it.",
            )

    def choose_abi(self, supported: list[str]) -> str:
        """Return the supported ABI that the device prefers."""
        own = self.shell("getprop ro.product.cpu.abilist").strip().split(",")
        for abi in own:
            if abi in supported:
                return abi
        raise CstoolError(f"{self.serial} runs {join_names(own)}.", f"Use {join_names(supported)}.")

    @contextmanager
    def temporary_path(self) -> Iterator[str]:
        """Yield an unguessable path on the device, and remove what is there afterwards."""
        path = f"{DEVICE_TEMP_FOLDER}/cstool-{secrets.token_hex(8)}"
        try:
            yield path
        finally:
            # Also remove what an earlier, disconnected session left behind.
            stale = f"find {DEVICE_TEMP_FOLDER} -maxdepth 1 -name 'cstool-{'?' * 16}' -mmin +600"
            with suppress(CstoolError):
                self.shell(f"rm -rf {shlex.quote(path)} $({stale} 2>/dev/null)", timeout_s=10)


def list_devices(adb: str) -> dict[str, str]:
    """Return each device's state by its serial, or raise if there is none."""
    done = _call([adb, "devices"], _TIMEOUT_S)
    if done.returncode:
        raise CstoolError(f"adb failed: {_find_error_line(done)}.", "Run: adb kill-server")
    states = parse_devices(done.stdout.decode(errors="replace"))
    if not states:
        raise CstoolError(
            "No device is connected.",
            "Plug one in, and turn on USB debugging in its developer options. On a Samsung, "
            "first turn off Auto Blocker, in Security and privacy. For a watch, turn on "
            "wireless debugging, then run `adb pair IP:PORT` and `adb connect IP:PORT`.",
        )
    return states


def find_adb() -> str:
    homes = filter(None, map(os.environ.get, ("ANDROID_HOME", "ANDROID_SDK_ROOT")))
    folders = [os.environ.get("PATH", ""), *(str(Path(home, "platform-tools")) for home in homes)]
    if found := shutil.which("adb", path=os.pathsep.join(folders)):
        return found
    raise CstoolError(
        "adb is not installed.",
        "On Debian: apt install adb. On macOS: brew install android-platform-tools. "
        "On Windows: winget install Google.PlatformTools.",
    )


def _call(command: list[str], timeout_s: float) -> subprocess.CompletedProcess[bytes]:
    try:
        return subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, timeout=timeout_s, check=False
        )
    except subprocess.TimeoutExpired as error:
        raise DeviceLost(
            f"The device did not answer within {timeout_s:.0f} s.", "Unlock it, and try again."
        ) from error


def _find_error_line(done: subprocess.CompletedProcess[bytes]) -> str:
    lines = (done.stdout + done.stderr).decode(errors="replace").strip().splitlines()
    errors = [line for line in lines if "error" in line] or lines or [f"status {done.returncode}"]
    return errors[-1].strip()
