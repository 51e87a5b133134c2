"""Calls a function in a child process, since a damaged file can crash the library that reads it."""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

from cstool.errors import CstoolError
from cstool.system.atomic import find_full_disk
from cstool.system.processes import RUN_MODULE, make_worker_environment
from cstool.system.scratch import temporary_folder

T = TypeVar("T")


class IsolatedError(Exception):
    """The function crashed, or raised something other than a `CstoolError`."""


def call_isolated(function: Callable[..., T], *arguments: Any) -> T:
    """Return the function's result, and discard whatever it prints."""
    with temporary_folder() as folder:
        child = subprocess.run(
            [*RUN_MODULE, __name__],
            input=pickle.dumps((function, arguments)),
            capture_output=True,
            env=make_worker_environment({"TMPDIR": str(folder)}),
            check=False,
        )
    if child.returncode:
        raise IsolatedError(f"its library crashed with status {child.returncode}")
    value, error = pickle.loads(child.stdout)
    if error is not None:
        raise IsolatedError(error) if isinstance(error, str) else error
    return cast(T, value)


def _serve() -> None:
    result = os.fdopen(os.dup(1), "wb")  # A pipe, which works on a full disk too.
    os.dup2(2, 1)
    function, arguments = pickle.load(sys.stdin.buffer)
    answer: tuple[object, Exception | str | None]
    try:
        answer = function(*arguments), None
    except CstoolError as error:
        answer = None, error
    except Exception as error:  # Each library has exceptions of its own, with no common base.
        text = " ".join(str(error).split())[:300].rstrip(".") or type(error).__name__
        full = find_full_disk(error)
        answer = None, OSError(full) if full else text
    with result:
        pickle.dump(answer, result)


if __name__ == "__main__":
    _serve()
