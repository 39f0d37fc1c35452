"""A real scheduler and worker processes, all on 127.0.0.1."""

import os
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import pytest
from distributed import Client

import twaxr
from tests.helpers import assert_same_results, free_port, wait_for
from tests.runtime.jobs import doubled, dying_of
from twaxr.runtime import cluster
from twaxr.runtime.handout import Order, do_all
from twaxr.runtime.workers import running

QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


@contextmanager
def dask(*arguments, **options):
    command = [sys.executable, "-m", "dask", *map(str, arguments)]
    command += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with subprocess.Popen(command, **QUIET, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def worker(address, **options):
    return dask("worker", address, "--nthreads", 1, "--no-nanny", **options)


@contextmanager
def watching(address):
    with Client(address, set_as_default=False, timeout=60) as client:
        yield client


@pytest.fixture(scope="module")
def address():
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    with ExitStack() as stack:
        stack.enter_context(dask("scheduler", "--port", port))
        stack.enter_context(worker(address))
        with watching(address) as client:
            client.wait_for_workers(1, timeout=60)
        yield address


def test_a_cluster_gives_the_single_machines_results(address, database, analysed, tmp_path):
    twaxr.analyze(database, tmp_path, scheduler=address)
    assert_same_results(tmp_path, analysed)


def test_signals_never_pass_through_the_client(address, database, tmp_path, monkeypatch):
    for module, reader in (("io.digits", "read_packed"), ("store.chunks", "read_chunk")):
        monkeypatch.setattr(f"twaxr.{module}.{reader}", None)
    assert twaxr.analyze(database / "site2", tmp_path, scheduler=address).detected.all()


def test_a_cluster_that_loses_a_worker_finishes(address, database, analysed, tmp_path):
    command = [sys.executable, "-m", "twaxr", "analyze", database, "-o", tmp_path]
    with watching(address) as client:
        steady = set(client.nthreads())
        with worker(address) as victim:
            client.wait_for_workers(2, timeout=60)
            (name,) = set(client.nthreads()) - steady
            with subprocess.Popen([*command, "--scheduler", address], **QUIET) as run:
                wait_for(lambda: client.processing()[name])
                victim.send_signal(signal.SIGKILL)
        wait_for(lambda: len(client.nthreads()) == 1)
    assert run.returncode == 0
    assert_same_results(tmp_path, analysed)


def test_a_worker_without_twaxr_is_named(address, database, tmp_path):
    (tmp_path / "twaxr.py").write_text("raise ModuleNotFoundError('No module named twaxr')")
    lacking = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path)}}
    with watching(address) as client:
        with worker(address, **lacking):
            client.wait_for_workers(2, timeout=60)
            with pytest.raises(twaxr.UsageError, match=r"The worker tcp://\S+ has no twaxr"):
                twaxr.analyze(database, tmp_path / "out", scheduler=address)
        wait_for(lambda: len(client.nthreads()) == 1)
    assert not (tmp_path / "out").exists()


def test_another_version_is_named(address, database, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "__version__", "99")
    with pytest.raises(twaxr.UsageError, match="install twaxr 99 there"):
        twaxr.ingest(database, tmp_path / "s.zarr", scheduler=address)


@pytest.mark.skipif(not Path("/proc/self/cwd").exists(), reason="needs Linux")
def test_a_worker_without_the_files_is_named(address, database, tmp_path, monkeypatch):
    shutil.copytree(database / "site2", tmp_path / "only_here")
    monkeypatch.chdir(tmp_path)  # so this path is another one in the worker
    with pytest.raises(twaxr.UsageError, match=r"cannot see /proc/self/cwd/only_here/alternans"):
        twaxr.ingest("/proc/self/cwd/only_here", tmp_path / "s.zarr", scheduler=address)


def test_an_unreachable_scheduler_is_reported(database, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_S", 0.3)
    with pytest.raises(twaxr.UsageError, match="No Dask scheduler answers at"):
        twaxr.analyze(database, tmp_path, scheduler=f"tcp://127.0.0.1:{free_port()}")


def test_workers_and_a_scheduler_do_not_go_together(database, tmp_path):
    with pytest.raises(twaxr.UsageError, match="not both"):
        twaxr.analyze(database, tmp_path, workers=2, scheduler="tcp://127.0.0.1:1")


@pytest.mark.skipif(not Path("/proc/self/cwd").exists(), reason="needs Linux")
@pytest.mark.parametrize("fault", ["cannot see /proc/self/cwd/", "has no twaxr"])
def test_a_late_worker_that_is_unfit_is_passed_over(address, tmp_path, caplog, fault):
    if fault == "has no twaxr":
        (tmp_path / "twaxr.py").write_text("raise ModuleNotFoundError('No module named twaxr')")
    file = Path("/proc/self/cwd", min(Path().iterdir()))  # another in a worker with another folder
    orders = [Order(n, 10**6, needs=(file,)) for n in range(8)]
    with watching(address) as client, running(None, address, announce=False):
        with worker(address, cwd=tmp_path):
            client.wait_for_workers(2, timeout=60)
            assert dict(do_all(doubled, orders)) == {n: 2 * n for n in range(8)}
        wait_for(lambda: len(client.nthreads()) == 1)
    assert (caplog.text.count(fault), caplog.text.count("it is not used")) == (1, 1)


def test_a_record_kills_no_more_than_two_workers(tmp_path):
    place = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with Client(n_workers=1, threads_per_worker=1, **place), running(None, None, announce=False):
        found = dict(do_all(partial(dying_of, 1, tmp_path), [Order(n) for n in range(3)]))
    assert (found, len(list(tmp_path.iterdir()))) == ({0: 0, 1: None, 2: 4}, 2)


# The scheduler and the command share a network of their own, which is cabled to each worker's.
NETWORKS = """
set -e
trap 'kill $(jobs -p)' EXIT
python=$1; shift
ip link set lo up; ip link add name hub type bridge
ip addr add 198.18.0.9/24 dev hub; ip link set hub up
$python -m dask scheduler --host 198.18.0.9 --no-dashboard &
for n in 1 2; do
    unshare --net sh -ec "until ip link show end$n; do sleep 0.05; done
        ip link set lo up; ip addr add 198.18.0.$n/24 dev end$n; ip link set end$n up
        exec $python -m dask worker 198.18.0.9:8786 --nthreads 1 --no-nanny --no-dashboard" &
    until [ $(readlink /proc/$!/ns/net) != $(readlink /proc/$$/ns/net) ]; do sleep 0.05; done
    ip link add name port$n type veth peer name end$n netns $!; ip link set port$n master hub up
done
$python -c "import distributed as d; d.Client('198.18.0.9:8786', timeout=90).wait_for_workers(2)"
$python -m twaxr analyze "$@" --scheduler tcp://198.18.0.9:8786
"""


def test_workers_in_networks_of_their_own(database, analysed, tmp_path):
    probe = "unshare --net sh -c 'ip link add type veth && ip link add type bridge'"
    if subprocess.run(probe, shell=True, **QUIET).returncode:
        pytest.skip("needs Linux's ip, and the right to make network namespaces")
    command = [
        "unshare",
        "--net",
        "bash",
        "-c",
        NETWORKS,
        "-",
        sys.executable,
        database,
        "-o",
        tmp_path,
    ]
    subprocess.run(command, check=True, **QUIET)
    assert_same_results(tmp_path, analysed)
