"""Web packages of the shared bundles, and the means to run them in Node and in browsers."""

import json
import queue
import shutil
import subprocess
import threading
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np

from cstool.export import export
from cstool.export.formats.web.packaging import write_package
from cstool.runtime.golden import Golden


def package(once, shipped, precision="int8"):
    """Return the package of a shared bundle's C, which export would generate all over again."""

    def make(folder):
        windows = Golden.read(shipped.bundle).arrays(shipped.run.record.spec)
        write_package(folder / "web", shipped.bundle / "c" / precision, shipped.run, windows)
        return folder / "web"

    return once(f"web-{shipped.run.training.run_id}-{precision}", make)


def built_in(once):
    return once("web-activity", lambda at: export("activity", formats=["web"], out=at / "b").bundle)


def call(node, folder, calls, *flags):
    """Make each call, `(method, *arguments)`, on one recogniser. An error becomes its text."""
    driver = Path(__file__).with_name("driver.js")
    given = json.dumps(calls, default=np.ndarray.tolist).replace("-Infinity", "-1e999")
    given = given.replace("Infinity", "1e999").replace("NaN", "null")
    command = [node, *flags, driver, folder.absolute().as_uri()]
    done = subprocess.run(command, input=given, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def list_pushes(spec, samples):
    """Turn the samples of `vectors` into calls."""
    sensors = list(spec.sensors)
    return [("push", sensors[number], time_ns / 1e6, values) for number, time_ns, values in samples]


def collect(results):
    """Return the predictions among the results of `call`."""
    assert [result for result in results if isinstance(result, str)] == []
    return [one for result in results if isinstance(result, list) for one in result]


@contextmanager
def serve(bundle, folder):
    """Serve a copy of a bundle on loopback. Yields its address, and a queue of what is posted."""
    shutil.copytree(bundle, folder)
    posted = queue.Queue()

    class Handler(SimpleHTTPRequestHandler):
        def do_POST(self):
            posted.put(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(204)
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}", posted
        server.shutdown()
