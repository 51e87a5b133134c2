"""Stands in for the command of an export worker, and saves the 5 to 12 s of its imports.

The first call for a format starts a server that imports that converter alone. Each call is then
a fork of it, which runs the real worker. The tests that start the `cstool` program get real
processes. Usage: `warm_worker.py SOCKETS PYTEST_PID SCRIPT RUN FOLDER PREFIX FORMAT PRECISION...`,
where SCRIPT is Python that may change `worker` first.
"""

import fcntl
import importlib
import json
import os
import socket
import socketserver
import subprocess
import sys
import tempfile
import traceback


class Handler(socketserver.StreamRequestHandler):
    def handle(self):
        _, (log,), *_ = socket.recv_fds(self.request, 1, 1)
        folder, environment, script, arguments = json.loads(self.rfile.readline())
        os.dup2(log, 1), os.dup2(log, 2), os.chdir(folder)
        os.environ.clear(), os.environ.update(environment)
        tempfile.tempdir, worker = None, sys.modules["cstool.export.workers.worker"]
        try:
            exec(script, {"worker": worker})
            worker.main(*arguments)
            self.wfile.write(b"done")
        except Exception:
            traceback.print_exc()
        sys.stdout.flush(), sys.stderr.flush()


class Server(socketserver.ForkingMixIn, socketserver.UnixStreamServer):
    def service_actions(self):
        super().service_actions()
        os.kill(int(sys.argv[2]), 0)  # This ends the server once pytest has ended.


def serve(format):
    server = Server(f"{sys.argv[1]}/{format}", Handler)
    os.close(1)  # The socket is there, and a client may connect and wait.
    os.dup(2)
    for name in ("cstool.export.workers.worker", f"cstool.export.formats.{format}"):
        importlib.import_module(name)
    importlib.import_module("torch._dynamo")
    server.serve_forever()


def call(sockets, pytest_pid, script, *arguments):
    format = "c" if arguments[3] == "web" else arguments[3]  # The two import the same.
    path = f"{sockets}/{format}"
    with open(f"{path}.lock", "w") as lock:  # noqa: PTH123, since pathlib is slow to import.
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not os.path.exists(path):  # noqa: PTH110
            command = [sys.executable, "-P", __file__, sockets, pytest_pid, format]
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
            environment = os.environ | {"TMPDIR": sockets}
            subprocess.Popen(command, cwd=sockets, env=environment, **pipes).stdout.read()
    with socket.socket(socket.AF_UNIX) as server:
        server.connect(path)
        socket.send_fds(server, [b"."], [1])
        request = [os.getcwd(), dict(os.environ), script, arguments]  # noqa: PTH109
        server.sendall(json.dumps(request).encode() + b"\n")
        sys.exit(server.makefile("rb").read() != b"done")


if __name__ == "__main__":
    serve(sys.argv[3]) if len(sys.argv) == 4 else call(*sys.argv[1:])
