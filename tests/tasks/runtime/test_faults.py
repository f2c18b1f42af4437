"""Faults in real processes. After each, the ledger is whole and the next run gives an undisturbed one's numbers."""

import errno
import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
import victims
from support import CHARACTERISTICS, assert_same_numbers, market, release, write_project

from rppi.flows import verify
from rppi.models import InputError

SALES = market(sales_per_week=25, years=2).sales
SERIES = {"main": {"method": "ols"}}
PROCESSES = multiprocessing.get_context("forkserver")
PROCESSES.set_forkserver_preload(["rppi.flows", "great_expectations", "formulaic"])

pytestmark = [
    pytest.mark.slow,
    pytest.mark.xdist_group("faults"),
    pytest.mark.skipif(os.name != "posix", reason="needs signals"),
]


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    """A project with one release and a new delivery, and the indexes that its next run should give."""
    folder = tmp_path_factory.mktemp("faults")
    release(write_project(folder / "waiting", SALES[SALES["date"] < "2015-05-01"], SERIES))
    write_project(folder / "waiting", SALES, SERIES)
    return folder / "waiting", release(shutil.copytree(folder / "waiting", folder / "done")).indexes


@pytest.fixture
def project(undisturbed, tmp_path):
    yield (folder := shutil.copytree(undisturbed[0], tmp_path / "project"))
    verify(folder)
    assert_same_numbers(release(folder).indexes, undisturbed[1])
    assert verify(folder).releases == 2


def started(victim, *arguments):
    process = PROCESSES.Process(target=victim, args=arguments)
    process.start()
    return process


def ending(process):
    process.join(120)
    return process.exitcode


def test_kill_9_at_random_moments_and_at_each_write_to_the_ledger(project):
    for share in np.random.default_rng(0).random(2):
        assert ending(started(victims.killed_after, project, 0.5 * share)) == -signal.SIGKILL
        assert verify(project).releases == 1
    steps = 0
    while verify(project).releases == 1:
        assert ending(started(victims.killed_in_the_ledger, project, steps := steps + 1)) == -signal.SIGKILL
    assert steps > 3


def test_a_full_disk(project):
    assert ending(started(victims.without_space, project, 20_000)) == errno.EFBIG
    assert verify(project).releases == 1 and not list(project.rglob("*.tmp"))


def test_two_runs_at_once(project):
    has_lock, may_go_on = PROCESSES.Event(), PROCESSES.Event()
    first = started(victims.paused_before_publishing, project, has_lock, may_go_on)
    assert has_lock.wait(120)
    with pytest.raises(InputError, match="Another run"):
        release(project)
    may_go_on.set()
    assert ending(first) == 0


def test_an_input_that_is_still_being_written(project):
    content, is_paused, may_go_on = (project / "sales.csv").read_bytes(), PROCESSES.Event(), PROCESSES.Event()
    (project / "sales.csv").write_bytes(content[: content.rindex(b"\n", 0, -20_000) + 1])
    reader = started(victims.paused_before_publishing, project, is_paused, may_go_on)
    assert is_paused.wait(120)
    (project / "sales.csv").write_bytes(content)
    may_go_on.set()
    assert ending(reader) == victims.INPUT_CHANGED and verify(project).releases == 1


def test_a_failing_series_leaves_the_others_as_they_were(project):
    settings = write_project(project, None, SERIES | {"broken": {"method": "builder", "lot_knots": [1e9]}})
    with pytest.raises(InputError, match=r"(?s)series\.broken: lot_knots.*others can be run with --series"):
        release(settings)
    assert "period-fits" not in release(settings, series=["main"]).computed
    write_project(project, None, SERIES)


def test_a_cluster_of_separate_processes_that_loses_a_worker(tmp_path):
    from distributed import Client

    dask, address = Path(sys.executable).with_name("dask"), tmp_path / "scheduler.json"
    common = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        address,
    ]
    commands = [["scheduler", "--port", "0"], *[["worker", "--no-nanny", "--nthreads", "1"]] * 2]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "cwd": tmp_path}
    processes = [subprocess.Popen([dask, *command, *common], **quiet) for command in commands]
    sales = market(sales_per_week=90, years=2).sales
    series = {
        "main": {
            "method": "gam",
            "frequency": "month",
            "characteristics": CHARACTERISTICS,
            "basis_size": 15,
            "window": 3,
        }
    }
    try:
        expected = release(write_project(tmp_path / "here", sales, series)).indexes
        with Client(scheduler_file=str(address), set_as_default=False, timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
            pids, killed = client.run(os.getpid), []

            def kill_a_busy_worker():
                deadline = time.monotonic() + 120
                while not killed and time.monotonic() < deadline:
                    killed.extend([worker for worker, tasks in client.processing().items() if tasks][:1])
                os.kill(pids[killed[0]], signal.SIGKILL)

            (killer := threading.Thread(target=kill_a_busy_worker)).start()
            found = release(write_project(tmp_path / "there", sales, series), scheduler=client.scheduler.address)
            killer.join()
            # The workers read and write none of the project's files: they never load the code that could.
            loaded = client.run(eval, "list(__import__('sys').modules)").popitem()[1]
        assert_same_numbers(found.indexes, expected)
        assert killed and "rppi.models.hedonic.period_fits" in loaded and "rppi.project.storage" not in loaded
    finally:
        for process in processes:
            process.kill()
            process.wait()
