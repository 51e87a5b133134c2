"""The adb protocol between cstool and the app.

The host pushes a payload, and starts `CommandActivity` with its path in the intent extra `parcel`.
The app answers with numbered JSON events, and a last one whose `end` counts the others. It writes
them to a report file and to logcat. Logcat is the quick way, but may lose any line or be off, so
the host reads the file whenever the next event does not come.

Events marked `kept` are all in the file. Live recognition has no bound, so its file holds only the
first event and the latest few hundred. An older app, which a user may have built with Gradle, sends
no `pid`, and saves neither the end nor live events.
"""

import json
import logging
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from cstool.android.adb import Device
from cstool.android.apk import PACKAGE
from cstool.android.logcat import Logcat
from cstool.errors import CstoolError
from cstool.records import decode
from cstool.runtime import BandState, Prediction

log = logging.getLogger(__name__)

START_TIMEOUT_S = 60
_POLL_S, _MAX_POLL_S = 2.0, 15.0
"""The report is read after this much silence. Reading starts a JVM, so the pause grows."""
_RENEW_S = 600
"""The report is read at least this often, which tells the app that somebody still listens."""

Event = dict[str, Any]


def read_from_app(device: Device, name: str, pipeline: str = "") -> bytes:
    """Read a file from the app's `ShellProvider`. On failure, the result is the error's text."""
    command = f"content read --uri content://{PACKAGE}/{name}{pipeline}"
    done = device.call("exec-out", command, timeout_s=1800)
    device.shell("true")  # exec-out ends quietly when the cable is pulled.
    return done.stdout


def send_request(
    device: Device, payload: Path, timeout_s: float | None = None, undisturbed_s: float = 0
) -> Iterator[Event]:
    """Send a payload to the app, and yield its events in order.

    Without `timeout_s`, this waits for as long as the app works on the request. For the first
    `undisturbed_s` it only listens to the log, and runs nothing that would load the device.
    """
    with ExitStack() as payload_on_device, closing(Logcat(device)) as logcat:
        remote = payload_on_device.enter_context(device.temporary_path())
        device.push(payload, remote)
        start = f"am start -n {PACKAGE}/.CommandActivity --es parcel {remote}"
        if "Error" in (output := device.shell(f"chmod 644 {remote} && {start}")):
            raise CstoolError(
                f"The app did not start: {' '.join(output.split())[-200:]}",
                "Run: cstool android install",
            )
        receiver = _Receiver(device, logcat, remote.rpartition("/")[2], timeout_s, undisturbed_s)
        for event in receiver.receive():
            payload_on_device.close()
            if "end" not in event:
                yield event
            elif event["problem"]:
                cause, _, remedy = event["problem"].rpartition(". ")
                raise CstoolError(f"On {device.serial}: {cause}.", remedy)


def decode_prediction(content: dict[str, Any]) -> Prediction:
    """Read the content of a `prediction` event. `decode` cannot read the band's literal status."""
    prediction = decode(Prediction, content | {"band": None})
    if (band := content.get("band")) is None:
        return prediction
    dead = tuple(band["dead_electrodes"])
    return replace(prediction, band=BandState(**band | {"dead_electrodes": dead}))


class _Receiver:
    """Merges one request's events from the log and from the report file."""

    def __init__(
        self,
        device: Device,
        logcat: Logcat,
        request: str,
        timeout_s: float | None,
        undisturbed_s: float,
    ) -> None:
        self._device, self._logcat, self._timeout_s = device, logcat, timeout_s
        self._prefix = f'{{"id":"{request}"'.encode()
        self._read_at = time.monotonic()
        self._undisturbed_until = self._read_at + undisturbed_s
        self._deadline = self._read_at + START_TIMEOUT_S
        self._pause_s = _POLL_S
        self._last: Event | None = None
        self._logged_end: list[Event] = []
        self._misses = 0

    def receive(self) -> Iterator[Event]:
        """Yield the events in order and once each, up to and including the end."""
        while True:
            for source in (self._listen, self._poll):
                for event in source():
                    self._accept(event)
                    yield event
                    if "end" in event:
                        return

    @property
    def _expected(self) -> int:
        return 0 if self._last is None else _get_number(self._last) + 1

    def _is_next(self, event: Event, may_skip: bool) -> bool:
        skipped = _get_number(event) - self._expected
        return skipped == 0 or (skipped > 0 and may_skip)

    def _accept(self, event: Event) -> None:
        if self._last is None:
            self._deadline = time.monotonic() + (self._timeout_s or float("inf"))
        if (lost := _get_number(event) - max(self._expected, 1)) > 0:
            log.warning("%d of the predictions on %s were lost.", lost, self._device.serial)
        self._last = event

    def _listen(self) -> Iterator[Event]:
        """Yield events from the log, until it is time to read the report."""
        until = self._schedule_poll()
        while (line := self._logcat.read_line(until)) is not None:
            if (event := self._parse(line)) is None:
                continue
            only_logged = not event["kept"] and "pid" not in event
            if self._is_next(event, may_skip=only_logged):
                yield event
                until = self._schedule_poll()
            elif "end" in event:
                self._logged_end, self._undisturbed_until = [event], 0
                return

    def _schedule_poll(self) -> float:
        due = min(time.monotonic() + self._pause_s, self._read_at + _RENEW_S)
        return min(max(due, self._undisturbed_until), self._deadline)

    def _poll(self) -> Iterator[Event]:
        """Yield the report's new events. If it has none, check that more can still come."""
        last = self._last
        dead = last is not None and not self._is_running(last.get("pid"))
        # The first line shows whose report it is. The others that are known need not travel.
        known = self._expected if last and last["kept"] else 0
        content = read_from_app(self._device, "report", (f" | sed 2,{known}d" if known > 1 else ""))
        self._read_at = time.monotonic()
        saved = [event for line in content.splitlines() if (event := self._parse(line))]
        for event in (*saved, *self._logged_end):
            if self._is_next(event, may_skip=not event["kept"]):
                yield event
        if self._last is not last:
            self._pause_s, self._misses = _POLL_S, 0
            return
        self._pause_s = min(2 * self._pause_s, _MAX_POLL_S)
        if dead or self._read_at >= self._deadline:
            raise CstoolError(
                f"The app on {self._device.serial} has stopped, or does not answer.",
                "Unlock the device and try again; `adb logcat -b crash` shows a crash.",
            )
        gone = last is not None and "pid" in last and not saved
        self._misses = self._misses + 1 if gone or self._logged_end else 0
        if self._misses > 1:
            raise CstoolError(
                f"Cannot read the app's report from {self._device.serial}: {content[:200]!r}.",
                "Check that it has free storage and that no other command uses it, and try again.",
            )

    def _parse(self, line: bytes) -> Event | None:
        if line.startswith(self._prefix):
            with suppress(ValueError):  # The log cut it, or the app is still writing it.
                return dict(json.loads(line))
        return None

    def _is_running(self, pid: int | None) -> bool:
        """Check for that very process: reading the report of a dead app starts a new one."""
        pids = self._device.shell(f"pidof {PACKAGE}", check=False).split()
        return any(map(str.isdecimal, pids)) if pid is None else str(pid) in pids


def _get_number(event: Event) -> int:
    return int(event["end"] if "end" in event else event["number"])
