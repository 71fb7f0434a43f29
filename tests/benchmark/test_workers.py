"""Benchmarks in real processes: local workers, a killed command, and a Dask cluster."""

import json
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from vmi_benchmark import run_benchmark
from vmi_benchmark.code.digests import PROJECT
from vmi_cli.benchmarking import pictures
from vmi_gym import Route

METHOD = """
import multiprocessing, os, time
from pathlib import Path

def make(route, seed):
    here = Path(__file__).parent
    (here / f"call-{route.stops}-{seed}-{os.getpid()}").touch()
    if (here / "loud").exists():
        os.write(1, b"chatter")
    while (here / f"hold-{seed}").exists():
        time.sleep(0.05)
    # Only two workers at once get past this.
    while (here / "meet").exists() and len({call.name.split("-")[3] for call in here.glob("call-*")}) < 2:
        time.sleep(0.05)
    if (here / f"crash-{route.stops}-{seed}").exists():
        os._exit(7)
    if (here / f"start-{route.stops}-{seed}").exists():
        with multiprocessing.Pool(1) as pool:
            assert pool.apply(abs, [-1]) == 1
    return lambda obs: (obs[:, 0] + seed) // 2
"""
SUITE = ["benchmark", "mixed", "small.toml", "--policy", "tiny:make", "--seeds", "2", "--json"]
SUITE += ["--no-train", "--baseline", "base-stock"]
COMMAND = [sys.executable, "-c", "from vmi_cli.main import main; main()", *SUITE]


@pytest.fixture
def expected(cli, monkeypatch):
    """The suite's figures from this process, with no workers."""
    monkeypatch.setattr(pictures, "draw_gaps", lambda *_: None)
    Path("tiny.py").write_text(METHOD)
    Route.uniform(customers=2, truck=3, storage=3, mean=1.5, holding=1, shortage=4, penalty=1).save(
        "small.toml"
    )
    found = figures(cli(*SUITE, "--workers", 0, "--out", "here").json)
    take_calls()
    return found


def figures(found):
    return [[run[key] for key in ("route", "policy", "seed", "cost", "gap")] for run in found["runs"]], found[
        "overall"
    ]


def take_calls():
    """The (stops, seed, process) of each call of the method since this was last asked."""
    files = sorted(Path().glob("call-*"))
    for file in files:
        file.unlink()
    return [tuple(map(int, file.name.split("-")[1:])) for file in files]


def wait_until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_suite_that_is_killed_half_way_does_only_the_rest(cli, expected):
    Path("hold-1").touch()
    with subprocess.Popen([*COMMAND, "--workers", "1", "--out", "out"]) as command:
        try:
            wait_until(
                lambda: (
                    command.poll() is not None
                    or (any(Path().glob("call-*-1-*")) and len(list(Path("out/runs").glob("[!.]*"))) == 2)
                )
            )
            worker = psutil.Process(take_calls()[0][2])
        finally:
            command.kill()
    wait_until(lambda: has_ended(worker))
    Path("hold-1").unlink()
    ran = cli(*SUITE, "--workers", 0, "--out", "out")
    assert "Using 2 of 6 runs" in ran.err
    assert [call[:2] for call in take_calls()] == [(2, 1), (3, 1)]
    assert figures(ran.json) == expected


def test_local_workers_share_the_runs_and_one_that_dies_costs_one_run(cli, expected, capfd):
    for switch in ("meet", "loud", "crash-3-0"):
        Path(switch).touch()
    ran = cli(*SUITE, "--workers", 2, "--out", "out")
    found = json.loads(ran.out)
    assert ran.code == 1
    assert found["failed"] == [
        {"route": "mixed", "policy": "tiny:make", "seed": 0, "reason": "its process ended with code 7"}
    ]
    survivors = [run for run in expected[0] if run[:3] != ["mixed", "tiny:make", 0]]
    assert sorted(figures(found)[0], key=str) == sorted(survivors, key=str)
    printed = capfd.readouterr()
    assert (printed.out, "chatter" in printed.err) == ("", True)


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None}
    # Even without a dashboard, a scheduler serves its health over HTTP, by default on port 8787.
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    options["worker_dashboard_address"] = "127.0.0.1:0"
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, processes=True, **options) as started:
        yield started


def test_a_dask_cluster_gives_the_local_result_and_a_method_may_start_processes(cli, expected, cluster):
    for switch in ("meet", "start-3-0"):
        Path(switch).touch()
    found = cli(*SUITE, "--scheduler", cluster.scheduler_address, "--out", "out").json
    assert figures(found) == expected
    assert len(list(Path("out/runs").glob("*.json"))) == 6
    (worker,) = (psutil.Process(nanny.pid) for nanny in cluster.workers.values())
    assert worker.children() == []
    sockets = psutil.Process().net_connections() + worker.net_connections()
    assert {each.laddr.ip for each in sockets if each.status == psutil.CONN_LISTEN} == {"127.0.0.1"}


def test_on_dask_a_death_costs_one_run_and_an_edit_is_used(cluster):
    def costs(**where):
        found = run_benchmark("mixed", methods={"m": "tiny:make"}, train=False, baselines=[], **where)
        return {run["seed"]: run["cost"] for run in found.runs}, found.failed

    Path("tiny.py").write_text(METHOD)
    Path("crash-3-2").touch()
    options = {"scheduler": cluster.scheduler_address, "out": "out"}
    before, (failure,) = costs(seeds=5, **options)
    assert (failure["seed"], failure["reason"]) == (2, "its process ended with code 7")
    assert (list(before), [call[1] for call in take_calls()]) == ([0, 1, 3, 4], [0, 1, 2, 3, 4])
    Path("tiny.py").write_text(METHOD.replace("// 2", "// 3"))
    after, _ = costs(**options)
    assert after == costs(workers=0)[0] != {0: before[0]}


def test_a_worker_with_other_code_of_ours_fails_and_says_so(cluster, folder, monkeypatch):
    other = shutil.copytree(PROJECT["vmi_gym"], folder / "vmi_gym", ignore=lambda *_: ["__pycache__"])
    (other / "costs.py").write_text("")
    monkeypatch.setitem(PROJECT, "vmi_gym", other)
    found = run_benchmark("mixed", train=False, baselines=["fill-up"], scheduler=cluster.scheduler_address)
    assert "vmi_gym is not the code that the benchmark started with" in found.failed[0]["reason"]


SCRIPT = """
import dataclasses, multiprocessing
from concurrent.futures import ProcessPoolExecutor
import part
from vmi_baselines import baseline
from vmi_benchmark import run_benchmark

@dataclasses.dataclass
class Answer:
    rule: str

ENDING = None

def begin(ending):
    global ENDING
    ENDING = ending

def helper(start):
    return Answer(start + ENDING)

def make(route, seed):
    multiprocessing.set_start_method("spawn")
    with ProcessPoolExecutor(1, initializer=begin, initargs=["-up"]) as pool:
        answer = pool.submit(helper, pool.submit(part.start).result()).result()
    assert answer == Answer("fill-up")
    return baseline(answer.rule, route)

part.START = "fill"
print(run_benchmark("mixed", methods={"mine": make}, train=False, baselines=[], note=print))
"""


def test_a_script_needs_no_main_guard_and_its_helpers_reach_the_workers_and_their_pools():
    Path("script.py").write_text(SCRIPT)
    Path("part.py").write_text("START = 'on disk'\ndef start(): return START")
    ran = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, check=True)
    assert (ran.stdout, ran.stderr) == ("Benchmark(mixed; rows: 1)\n", "")


def test_a_scheduler_that_does_not_answer_is_named(cli):
    dask = pytest.importorskip("dask")
    pytest.importorskip("distributed")
    with socket.socket() as silent, dask.config.set({"distributed.comm.timeouts.connect": "0.1s"}):
        silent.bind(("127.0.0.1", 0))
        for address in (f"127.0.0.1:{silent.getsockname()[1]}", "http://127.0.0.1:1", "127.0.0.1"):
            ran = cli("benchmark", "mixed", "--no-train", "--scheduler", address)
            assert ran.code == 2
            assert f"--scheduler is '{address}', where no Dask scheduler answers" in ran.err
