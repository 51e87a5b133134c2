"""A fake phone that speaks adb's wire protocol on loopback, backed by a folder and the local sh.

Android's own commands are the scripts in `device/`. ARM programs run under qemu-user.
"""

import contextlib
import itertools
import os
import queue
import shlex
import shutil
import signal
import socket
import struct
import subprocess
import threading
from pathlib import Path

from synthetic import write

QEMU = {183: "qemu-aarch64 -cpu cortex-a53", 40: "qemu-arm"}  # By ELF machine.
PATHS = {
    "/data/local/tmp": "tmp",
    "/sys/devices/system/cpu": "cpu",
    "/proc/meminfo": "meminfo",
    "/proc/cpuinfo": "cpuinfo",
}


def spawn(target, *arguments):
    def quietly():
        with contextlib.suppress(OSError, EOFError):
            target(*arguments)

    threading.Thread(target=quietly, daemon=True).start()


class AdbStream:
    def __init__(self, send, local, remote):
        self.send, self.ids, self.process = send, (local, remote), None
        self.incoming, self.ready, self.buffer = queue.Queue(), threading.Semaphore(1), b""

    def write(self, data):
        self.ready.acquire(timeout=30)
        self.send(b"WRTE", *self.ids, data)

    def read(self, size):
        while len(self.buffer) < size:
            if (more := self.incoming.get()) is None:
                raise EOFError
            self.buffer += more
        data, self.buffer = self.buffer[:size], self.buffer[size:]
        return data

    def hang_up(self):
        """Close the stream as adbd does: the shell gets SIGHUP, and its children do not."""
        self.incoming.put(None)
        self.ready.release(10_000)
        if self.process:
            self.process.send_signal(signal.SIGHUP)


class FakeDevice:
    def __init__(self, root, app_command=(), abi="x86_64", state="device", old_shell=False):
        self.root, self.state, self.old_shell = root, state, old_shell
        self.commands, self.on_command, self.groups = [], lambda command: None, []
        shutil.copytree(Path(__file__).with_name("device"), root)
        for folder in ("tmp", "app"):
            (root / folder).mkdir()
        write(root / "log", "an old line\n")
        with (root / "properties").open("a") as file:
            file.write(f"[ro.product.cpu.abilist]: [{abi}]\n")
        for core, khz in enumerate([1_690_000, 2_314_000]):
            for name in ("cpuinfo_max", "scaling_max", "scaling_cur"):
                write(root / "cpu" / f"cpu{core}" / "cpufreq" / f"{name}_freq", f"{khz}\n")
        self.environment = os.environ | {
            "PATH": f"{root / 'bin'}:{os.environ['PATH']}",
            "ROOT": str(root),
            "APP": shlex.join(app_command),
        }
        self._listener, self._connections = socket.create_server(("127.0.0.1", 0)), []
        self.serial = f"127.0.0.1:{self._listener.getsockname()[1]}"
        spawn(self._accept)

    def run(self, script):
        return subprocess.check_output(["sh", "-c", script], env=self.environment, text=True)

    def unplug(self):
        for end in (self._listener, *self._connections):
            with contextlib.suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)
            end.close()

    def destroy(self):
        self.unplug()
        self.run("am force-stop")
        for process in self.groups:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)

    def _accept(self):
        while True:
            self._connections.append(self._listener.accept()[0])
            self._connections[-1].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            spawn(self._serve, self._connections[-1])

    def _serve(self, connection):
        lock, streams, numbers = threading.Lock(), {}, itertools.count(1)

        def send(kind, first, second, data=b""):
            magic = int.from_bytes(kind, "little") ^ 0xFFFFFFFF
            with lock:
                connection.sendall(
                    struct.pack("<4s5I", kind, first, second, len(data), sum(data), magic) + data
                )

        try:
            reader = connection.makefile("rb")
            while len(header := reader.read(24)) == 24:
                kind, first, second, size, _, _ = struct.unpack("<4s5I", header)
                data = reader.read(size)
                if self.state == "unauthorized" and (kind, first) != (b"AUTH", 3):
                    send(b"AUTH", 1, 0, bytes(20))
                elif kind == b"CNXN" and self.state == "device":
                    banner = b"device::features=" + (b"" if self.old_shell else b"shell_v2")
                    send(b"CNXN", 0x01000001, 1 << 18, banner)
                elif kind == b"OPEN":
                    number = next(numbers)
                    streams[number] = AdbStream(send, number, first)
                    send(b"OKAY", number, first)
                    spawn(self._service, streams[number], data.rstrip(b"\0").decode())
                elif kind == b"WRTE":
                    streams[second].incoming.put(data)
                    send(b"OKAY", second, first)
                elif kind == b"OKAY" and second in streams:
                    streams[second].ready.release()
                elif kind == b"CLSE" and second in streams:
                    streams[second].hang_up()
        finally:
            for stream in streams.values():
                stream.hang_up()

    def _map_paths(self, text):
        for path, name in PATHS.items():
            text = text.replace(path, str(self.root / name))
        return text

    def _service(self, stream, request):
        service, _, command = request.partition(":")
        self.commands.append(command or service)
        self.on_command(command or service)
        if service == "sync":
            self._sync(stream)
        else:
            self._shell(stream, service, command)
        stream.ready.acquire(timeout=30)
        stream.send(b"CLSE", *stream.ids)

    def _shell(self, stream, service, command):
        framed = "v2" in service
        stream.process = process = subprocess.Popen(
            ["sh", "-c", self._map_paths(command)],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=self.environment,
            start_new_session=True,
        )
        self.groups.append(process)
        with process.stdout:
            while data := process.stdout.read1(60_000):
                if service == "shell":  # A terminal, and then Windows.
                    data = data.replace(b"\n", b"\r\r\n")
                stream.write(struct.pack("<BI", 1, len(data)) + data if framed else data)
        status = process.wait() & 255
        if framed:
            stream.write(struct.pack("<BIB", 3, 1, status))

    def _sync(self, stream):
        path, pieces = None, []
        while (header := struct.unpack("<4sI", stream.read(8)))[0] != b"QUIT":
            kind, data = header[0], b"" if header[0] == b"DONE" else stream.read(header[1])
            if kind == b"STAT":
                stream.write(b"STAT" + bytes(12))
            elif kind == b"SEND":
                path, pieces = Path(self._map_paths(data.decode().rpartition(",")[0])), []
            elif kind == b"DATA":
                pieces.append(data)
            else:
                content = b"".join(pieces)
                if content.startswith(b"\x7fELF") and content[18] in QEMU:
                    program = write(path.with_suffix(".elf"), content)
                    program.chmod(0o755)
                    content = f"#!/bin/sh\nexec {QEMU[content[18]]} {program}\n".encode()
                path.write_bytes(content)
                stream.write(b"OKAY" + bytes(4))
