"""Runs the manual's examples in the current folder, on 127.0.0.1 alone, with stand-ins for S3 and Slurm."""

import contextlib
import os
import re
import shlex
import signal
import socket
import subprocess
import sys
import tempfile
import time
import traceback
import types
from pathlib import Path

import psutil
import urllib3  # noqa: F401  Importing it binds ::1 to look for IPv6, which must not be laid to an example.
from command import run
from manual import TOP

LOOPBACK = "127.0.0.1"
_PATIENCE_S = 240
_watchers = []


def foreign_hosts(text):
    named = re.findall(r"\b\d+\.\d+\.\d+\.\d+\b", text) + re.findall(r"\b(?:tcp|tls|https?)://([^\s:/\"']+)", text)
    named += re.findall(r"--(?:http|to|card|host|dashboard-address)[ =]([^\s:]*)", text)
    return set(named) - {LOOPBACK}


def _audit(event, arguments):
    is_watched = _watchers and event in ("socket.bind", "socket.connect", "socket.sendto")
    if is_watched and isinstance(address := arguments[1], tuple) and address[0] != LOOPBACK:
        _watchers[-1].append(f"{event} {address}\n" + "".join(traceback.format_stack(limit=8)))
        raise PermissionError(f"An example may not use {address}.")


sys.addaudithook(_audit)


@contextlib.contextmanager
def loopback_only():
    """Stops this process before it uses another address, and fails even if the error was swallowed."""
    _watchers.append(refused := [])
    try:
        yield
    finally:
        _watchers.pop()
    assert not refused, refused[0]


def with_free_ports(texts):
    """The same texts, with a free port for each that they name: a real monitor or scheduler may have those."""
    place = re.compile(rf"({re.escape(LOOPBACK)}:|--port )([1-9]\d+)")
    with contextlib.ExitStack() as stack:
        named = {port for text in texts for _, port in place.findall(text)}
        free = {port: stack.enter_context(socket.create_server((LOOPBACK, 0))).getsockname()[1] for port in named}
    return [place.sub(lambda found: f"{found[1]}{free[found[2]]}", text) for text in texts]


def run_command(capsys, line):
    words = shlex.split(line, comments=True)
    if words[0] != "gpuvitals" or {">", "|", "&&"} & set(words):
        return run_script(line)
    if words[1] == "monitor" and "--duration" not in words:
        words += ["--duration", "1"]  # In place of Ctrl-C.
    outcome = run(capsys, *words[1:])
    assert outcome.status == 0, f"{line}\n{outcome.out}{outcome.err}"


def run_script(text):
    """In a real shell. What it leaves running is ended."""
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "PYTHONPATH": str(TOP),
        "no_proxy": LOOPBACK,
    }
    with tempfile.TemporaryFile("w+") as log:
        command = ["bash", "-e", "-o", "pipefail", "-c", text]
        shell = psutil.Popen(command, env=environment, stdout=log, stderr=subprocess.STDOUT, start_new_session=True)
        until_s = time.monotonic() + _PATIENCE_S
        try:
            while shell.poll() is None and time.monotonic() < until_s:
                assert _listening_hosts(shell) <= {LOOPBACK}, text
                time.sleep(0.2)
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(shell.pid, signal.SIGKILL)
        status = shell.wait()
        log.seek(0)
        assert status == 0, f"{text}\n{log.read()}"


def _listening_hosts(shell):
    with contextlib.suppress(psutil.Error):
        sockets = [one for child in shell.children(recursive=True) for one in child.net_connections("tcp")]
        return {one.laddr.ip for one in sockets if one.status == psutil.CONN_LISTEN}
    return set()


@contextlib.contextmanager
def s3_stand_in(patch):
    """moto's server, with the bucket `bucket`."""
    import s3fs
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer(ip_address=LOOPBACK, port=0, verbose=False)
    server.start()
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        patch.delenv(name)
    # With keys and an endpoint given, the client asks no other host for anything.
    settings = {"ACCESS_KEY_ID": "test", "SECRET_ACCESS_KEY": "test", "DEFAULT_REGION": "us-east-1"}
    settings |= {"EC2_METADATA_DISABLED": "true", "ENDPOINT_URL": "http://{}:{}".format(*server.get_host_and_port())}
    for name, value in settings.items():
        patch.setenv(f"AWS_{name}", value)
    for name in ("NO_PROXY", "no_proxy"):
        patch.setenv(name, LOOPBACK)
    s3fs.S3FileSystem.clear_instance_cache()
    try:
        s3fs.S3FileSystem(use_listings_cache=False).mkdir("bucket")
        yield
    finally:
        s3fs.S3FileSystem.clear_instance_cache()
        server.stop()


def slurm_stand_in(patch):
    """A dask_jobqueue whose cluster is one local worker. It cannot check the arguments meant for Slurm."""
    from distributed import LocalCluster

    class Cluster(LocalCluster):
        def __init__(self, **job):
            where = {"protocol": "tcp://", "host": LOOPBACK, "dashboard_address": f"{LOOPBACK}:0"}
            super().__init__(n_workers=0, threads_per_worker=1, processes=False, **where)

        def scale(self, n=0, jobs=0):
            return super().scale(min(n or jobs, 1))

    patch.setitem(sys.modules, "dask_jobqueue", types.SimpleNamespace(SLURMCluster=Cluster))
