"""The commands of docker-compose.yml and the Dockerfile, and the gateway's configuration, without containers.

Only addresses are changed: each process listens on a free port of loopback.
"""

import contextlib
import json
import re
import shlex
import signal
import socket
import subprocess
import sys
from types import SimpleNamespace

import pytest
import urllib3
import yaml

from optistrat_client import Client
from tests.service.workloads import running, slow, tiny
from tests.stack import OPTISTRAT, ROOT, SWISS, Server, environment, eventually, free_port, program

SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
DOCKERFILE = (ROOT / "Dockerfile").read_text()
KEY = "key-behind-the-gateway"


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextlib.contextmanager
def daemon(command, port, folder):
    with (
        (folder / f"{port}.log").open("ab") as log,
        subprocess.Popen(command, cwd=folder, stdout=log, stderr=log) as process,
    ):
        try:
            eventually(lambda: listening(port), 30)
            yield process
        finally:
            process.terminate()


def container(name, log, redis_port):
    service = SERVICES[name]
    settings = {
        variable.removeprefix("OPTISTRAT_"): value for variable, value in service["environment"].items()
    }
    settings["REDIS_URL"] = settings["REDIS_URL"].replace("redis:6379", f"127.0.0.1:{redis_port}")
    settings = {name: re.sub(r"\$\{\w+:-(.*)\}", r"\1", value) for name, value in settings.items()}
    if "API_KEYS" in settings:
        settings["API_KEYS"] = KEY
    command = [{"0.0.0.0": "127.0.0.1", "8000": "0"}.get(word, word) for word in service["command"]]
    return Server(log, *command, lease_seconds=2, **settings)


def nginx_command(folder, port, apis):
    replicas = " ".join(f"server {api.url.removeprefix('http://')};" for api in apis)
    gateway = (ROOT / "deploy" / "gateway.conf").read_text()
    for ours, local in {"server api:8000;": replicas, "listen 8080;": f"listen 127.0.0.1:{port};"}.items():
        assert ours in gateway
        gateway = gateway.replace(ours, local)
    scratch = " ".join(
        f"{use}_temp_path {use};" for use in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    )
    (folder / "nginx.conf").write_text(
        f"daemon off; master_process off; pid pid; events {{}} http {{ {scratch}\n{gateway} }}"
    )
    return [program("nginx"), "-p", folder, "-c", "nginx.conf", "-e", "stderr"]


@pytest.fixture(scope="module")
def deployment(tmp_path_factory):
    folder, redis_port, port = tmp_path_factory.mktemp("deployment"), free_port(), free_port()
    program("nginx")
    redis = [
        program("redis-server"),
        *SERVICES["redis"]["command"][1:],
        "--bind",
        "127.0.0.1",
        "--port",
        str(redis_port),
    ]
    with contextlib.ExitStack() as started:
        started.enter_context(daemon(redis, redis_port, folder))
        apis, workers = (
            [started.enter_context(container(name, folder / f"{name}{i}.log", redis_port)) for i in range(2)]
            for name in ("api", "worker")
        )
        started.enter_context(daemon(nginx_command(folder, port, apis), port, folder))
        for api in apis:
            api.wait_until_ready()
        with urllib3.PoolManager(
            retries=False, timeout=60, headers={"Authorization": f"Bearer {KEY}"}
        ) as http:
            yield SimpleNamespace(
                url=f"http://127.0.0.1:{port}",
                log=folder / f"{port}.log",
                http=http,
                apis=apis,
                workers=workers,
                redis_port=redis_port,
            )


@pytest.mark.parametrize("prefix", ["", "/optistrat"])
def test_the_main_job_runs_through_the_gateway_and_links_keep_the_prefix(deployment, prefix):
    base = deployment.url + prefix
    plan = Client(base, KEY).stratify(frame=SWISS, by="POPTOT", strata=4, n=100)
    assert plan["variance"] == pytest.approx(7.7974441625e10)
    location = deployment.http.request("POST", f"{base}/v1/select", json=tiny()).headers["Location"]
    assert location.startswith(f"{prefix}/v1/jobs/")
    assert deployment.http.request("GET", deployment.url + location).status == 200
    assert deployment.http.request("GET", f"{base}/openapi.json").json()["servers"] == [
        {"url": prefix or "/"}
    ]
    assert deployment.http.request("GET", f"{base}/metrics").status == 404
    assert deployment.http.request("GET", f"{base}/v1/jobs", headers={"Authorization": "none"}).status == 401
    assert all(any(event["job_id"] for event in api.events("request")) for api in deployment.apis)


def test_the_health_checks_pass_and_can_fail(deployment):
    [check] = re.findall(r"^HEALTHCHECK .* CMD (.*)$", DOCKERFILE, re.MULTILINE)
    code = json.loads(check)[2]
    for url, exit_code in [(deployment.apis[0].url, 0), (deployment.apis[0].url + "/absent", 1)]:
        command = [sys.executable, "-c", code.replace("http://127.0.0.1:8000", url)]
        assert subprocess.run(command, capture_output=True).returncode == exit_code
    _, client, *ping = SERVICES["redis"]["healthcheck"]["test"]
    assert subprocess.check_output([program(client), "-p", str(deployment.redis_port), *ping]) == b"PONG\n"


def test_the_image_holds_what_it_copies_and_runs_as_no_root():
    copied = [
        shlex.split(line)[:-1] for line in re.findall(r"^COPY (?!--from)(.*)$", DOCKERFILE, re.MULTILINE)
    ]
    admitted = re.findall(r"^!(.*)$", (ROOT / ".dockerignore").read_text(), re.MULTILINE)
    assert sorted(source for sources in copied for source in sources) == sorted(admitted)
    assert all((ROOT / source).exists() for source in admitted)
    assert re.findall(r"^USER (.*)$", DOCKERFILE, re.MULTILINE) == ["10001"]
    assert json.loads(re.findall(r"^CMD (.*)$", DOCKERFILE, re.MULTILINE)[0]) == SERVICES["api"]["command"]


def test_a_job_survives_the_loss_of_its_worker_and_of_a_replica(deployment, client):
    job = running(Client(deployment.url, KEY).submit("two-way", **slow(2)))
    [busy] = eventually(lambda: [worker for worker in deployment.workers if job.id in worker.log.read_text()])
    busy.stop(signal.SIGKILL)
    deployment.apis[0].stop(signal.SIGKILL)
    assert job.wait(240)["matrix"] == client.two_way(**slow(2))["matrix"]
    deployment.apis[1].stop()
    histogram = f"{deployment.url}/v1/tables/tbl_0/histogram?column=confidential"
    assert deployment.http.request("GET", histogram).json()["code"] == "unavailable"
    eventually(lambda: '"status": 503' in deployment.log.read_text())
    assert "confidential" not in deployment.log.read_text()


def test_the_workers_health_check_passes_only_while_one_is_at_work(deployment):
    def exit_code():
        _, name, *words = SERVICES["worker"]["healthcheck"]["test"]
        assert name == "optistrat"
        settings = environment(**deployment.workers[0].settings)
        return subprocess.run([OPTISTRAT, *words], env=settings, capture_output=True).returncode

    eventually(lambda: exit_code() == 0)
    for worker in deployment.workers:
        worker.stop()
    eventually(lambda: exit_code() == 1)
