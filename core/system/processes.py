"""Starts Python child processes that end when their parent does, even if it is killed.

Start one with `[*RUN_MODULE, module, *arguments]` and `env=make_worker_environment(...)`, and wait
for it in the thread that started it. This module is then the child's entry point, so that the child
is tied to its parent before any slow import.
"""

import ctypes
import os
import runpy
import signal
import sys
import threading
import time
from collections.abc import Callable, Mapping
from functools import cache
from typing import TypeVar

T = TypeVar("T")

RUN_MODULE = (sys.executable, "-u", "-P", "-m", "cstool.system.processes")

_PARENT_VARIABLE = "CSTOOL_PARENT_PID"
_POLL_INTERVAL_S = 0.5
_PR_SET_PDEATHSIG = 1


def make_worker_environment(variables: Mapping[str, str]) -> dict[str, str]:
    """Return this process's environment with `variables`, for a child started by `RUN_MODULE`."""
    return {**os.environ, **variables, _PARENT_VARIABLE: str(os.getpid())}


def call_in_pool(caller_pid: int, function: Callable[..., T], *arguments: object) -> T:
    """Call the function. In a pool's worker that the caller started, first tie the two together."""
    if os.getppid() == caller_pid:
        watch_parent(caller_pid)
    return function(*arguments)


@cache  # One thread is enough.
def watch_parent(parent_pid: int) -> None:
    """Start a thread that ends this process once its parent has ended."""

    def watch() -> None:
        _wait_for_exit(parent_pid)
        os._exit(1)

    threading.Thread(target=watch, name="watch-parent", daemon=True).start()


def _wait_for_exit(parent_pid: int) -> None:
    if sys.platform == "win32":  # An orphan keeps its parent's id there.
        import _winapi

        try:
            handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent_pid)
        except OSError:
            return
        _winapi.WaitForSingleObject(handle, _winapi.INFINITE)
    else:
        while os.getppid() == parent_pid:
            time.sleep(_POLL_INTERVAL_S)


def _request_death_signal() -> bool:
    """Ask Linux for a SIGKILL when the parent's thread ends. Return whether it agreed.

    Unlike a watching thread, that also stops native code that holds the interpreter's lock.
    """
    if sys.platform == "linux":
        return not ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
    return False


def _run_module() -> None:
    parent_pid = int(os.environ.pop(_PARENT_VARIABLE))
    if not _request_death_signal():
        watch_parent(parent_pid)
    elif os.getppid() != parent_pid:  # It ended before the request.
        sys.exit(1)
    del sys.argv[0]
    runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    _run_module()
