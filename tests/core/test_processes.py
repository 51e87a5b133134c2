import os
import select
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from cstool.system.processes import RUN_MODULE, make_worker_environment
from killing import paused

PARENT = """
    import subprocess
    from cstool.system.processes import RUN_MODULE, make_worker_environment
    subprocess.run([*RUN_MODULE, "worker"], env=make_worker_environment({"PYTHONPATH": "."}))
"""
# It calls through PyDLL, which keeps the interpreter's lock as a converter may.
STUCK_WORKER = "import ctypes, os; print(os.getpid()); ctypes.PyDLL(None).sleep(600)"
POOL_PARENT = """
    import time
    from joblib import Parallel, delayed
    from cstool.system.processes import call_in_pool

    def work():
        Path(f"{os.getpid()}.started").touch()
        while len(started := sorted(Path().glob("*.started"))) < 2:
            time.sleep(0.01)
        if started[0].stem == str(os.getpid()):
            print(*(path.stem for path in started), flush=True)
        time.sleep(600)

    Parallel(2)(delayed(call_in_pool)(os.getpid(), work) for _ in range(2))
"""
pytestmark = pytest.mark.skipif(os.name != "posix", reason="waits on a pipe with select")


@pytest.mark.parametrize("parent", [PARENT, POOL_PARENT], ids=["signal", "thread"])
def test_a_worker_ends_when_its_parent_is_killed(parent):
    if parent == PARENT and sys.platform != "linux":
        pytest.skip("needs Linux's parent-death signal")
    Path("worker.py").write_text(STUCK_WORKER)
    with paused(parent) as (process, workers):
        process.kill()
        if not select.select([process.stdout], [], [], 60)[0]:  # The worker shares this pipe.
            for worker in workers.split():
                os.kill(int(worker), signal.SIGKILL)
            pytest.fail("the worker outlived its parent")
        assert process.stdout.read() == ""


def test_a_worker_gets_its_arguments_and_returns_its_status():
    Path("worker.py").write_text("import sys; print(__name__, *sys.argv[1:]); sys.exit(3)")
    environment = make_worker_environment({"PYTHONPATH": "."})
    done = subprocess.run([*RUN_MODULE, "worker", "a", "-b"], env=environment, capture_output=True)
    assert (done.returncode, done.stdout) == (3, b"__main__ a -b\n")


def test_a_worker_whose_parent_has_already_ended_stops(monkeypatch):
    Path("worker.py").write_text("import time; time.sleep(600)")
    with monkeypatch.context() as patch:
        patch.setattr(os, "getpid", os.getppid)
        environment = make_worker_environment({"PYTHONPATH": "."})
    done = subprocess.run([*RUN_MODULE, "worker"], env=environment, capture_output=True, timeout=60)
    assert (done.returncode, done.stderr) == (1, b"")
