"""Real `optistrat` processes on loopback, for tests and benchmarks."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
import urllib3
from prometheus_client.parser import text_string_to_metric_families
from redis import Redis, RedisError

from optistrat_client import Client
from optistrat_service.stack.embedded_redis import server_binary

ROOT = Path(__file__).parent.parent
SWISS = ROOT / "examples" / "swiss.csv"
OPTISTRAT = str(Path(sys.executable).with_name("optistrat"))


def environment(**settings):
    """Our own environment, with no setting of optistrat but those given."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("OPTISTRAT_")}
    return inherited | {f"OPTISTRAT_{name.upper()}": str(value) for name, value in settings.items()}


def eventually(condition, seconds=120):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still false after {seconds} s"
        time.sleep(0.05)
    return value


def gone(processes):
    def alive(process):
        with suppress(psutil.NoSuchProcess):
            return process.status() != psutil.STATUS_ZOMBIE
        return False

    return eventually(lambda: not any(map(alive, processes)), 20)


def not_installed(name):
    """Skip the test, except in CI."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")


def program(name):
    """The path of a system program that the test needs."""
    return shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin") or not_installed(name)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def private_certificate(folder):
    """The files of a certificate for 127.0.0.1 that signs itself, and of its key."""
    make = "req -x509 -newkey ed25519 -nodes -keyout key -out cert -subj /CN=x"
    make += " -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([program("openssl"), *make.split()], cwd=folder, check=True, capture_output=True)
    return folder / "cert", folder / "key"


class RedisServer:
    """A Redis of an operator's own, on a free port of loopback and on a socket. `client` has every right."""

    def __init__(self, folder, binary=None, **options):
        folder.mkdir(exist_ok=True)
        self.port, self.socket = free_port(), folder / "socket"
        self.url = f"redis://127.0.0.1:{self.port}"
        usual = {"bind": "127.0.0.1", "port": self.port, "unixsocket": self.socket, "dir": folder, "save": ""}
        words = [(f"--{name.replace('_', '-')}", str(value)) for name, value in (usual | options).items()]
        self.process = subprocess.Popen(
            [binary or server_binary(), *(word for pair in words for word in pair)],
            stdout=subprocess.DEVNULL,
        )
        self.client = Redis(unix_socket_path=str(self.socket), retry=None)
        eventually(self._answers, 60)

    def _answers(self):
        assert self.process.poll() is None
        with suppress(RedisError):
            return self.client.ping()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.close()
        self.process.kill()
        self.process.wait()


class Server:
    """One command of `optistrat`, with its log in a file. Kernels load on first use unless told otherwise."""

    def __init__(self, log, *arguments, variables=None, **settings):
        self.log, self.variables = log, variables or {}
        self.arguments = [str(argument) for argument in arguments]
        self.settings = {"warm_up": False} | settings
        self.url = None
        self.start()

    def start(self):
        """A second start takes the port of the first."""
        port = ["--port", self.url.rpartition(":")[2]] if self.url else []
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                [OPTISTRAT, *self.arguments, *port],
                env=environment(**self.settings) | self.variables,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
            )
        with self.process.stdout:
            if self.arguments[0] != "worker":
                announcement = self.process.stdout.readline()
                assert announcement, self.log.read_text()
                self.url = announcement.split()[-1]

    def stop(self, ending=signal.SIGINT):
        self.process.send_signal(ending)
        return self.process.wait(120)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()

    def http(self, method, path, **options):
        with urllib3.PoolManager(retries=False, timeout=60) as pool:
            return pool.request(method, self.url + path, **options)

    def wait_until_ready(self):
        def ready():
            assert self.process.poll() is None, self.log.read_text()
            return self.http("GET", "/readyz").status == 200

        eventually(ready, 280)
        return self

    def client(self, api_key=None, **options):
        return Client(self.url, api_key, **options)

    def events(self, message):
        """The lines of the log whose message starts so."""
        lines = [json.loads(line) for line in self.log.read_text().splitlines() if line.endswith("}")]
        return [line for line in lines if line["message"].startswith(message)]

    def metrics(self):
        families = text_string_to_metric_families(self.http("GET", "/metrics").data.decode())
        return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}

    def child(self, module):
        """The child whose command line mentions `module`, or None while it is being restarted."""
        for process in psutil.Process(self.process.pid).children():
            with suppress(psutil.Error):
                if module in " ".join(process.cmdline()):
                    return process
        return None

    def descendants(self):
        return psutil.Process(self.process.pid).children(recursive=True)


class Stack(Server):
    """`optistrat up` on a free port."""

    def __init__(self, folder, workers=1, **settings):
        self.data = folder / "data"
        arguments = ["up", "--port", 0, "--data-dir", self.data, "--workers", workers]
        super().__init__(folder / "log", *arguments, **settings)

    def redis(self):
        return Redis(unix_socket_path=str(self.data / "redis" / "socket"), decode_responses=True)
