"""Which Prefect server a command reports to."""

import os
import signal
import socket
import sqlite3
import subprocess
import sys
from contextlib import closing, contextmanager, suppress
from functools import partial
from pathlib import Path

import psutil
import pytest
from prefect.settings import PREFECT_API_URL, temporary_settings
from serving import eventually
from support import market, write_project
from typer.testing import CliRunner

from rppi.cli.commands import app

SERIES = {"main": {"method": "median"}}
wait_for = partial(eventually, pause=0.02)


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@contextmanager
def running(settings, folder):
    """`rppi run` as a user without Prefect settings starts it, and the process of its server."""
    (home := folder / "home").mkdir()
    environment = {name: value for name, value in os.environ.items() if name != "PREFECT_HOME"} | {"HOME": str(home)}
    arguments = [Path(sys.executable).with_name("rppi"), "run", settings]
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    with subprocess.Popen(arguments, cwd=folder, env=environment, **options) as command:
        try:
            children = psutil.Process(command.pid).children
            [server] = wait_for(lambda: [each for each in children() if is_server(each)])
            yield command, server
        finally:
            command.kill()


def is_server(process):
    with suppress(psutil.NoSuchProcess):
        return "rppi.deployments.temporary_process" in process.cmdline()
    return False


def recorded(settings, query):
    with closing(sqlite3.connect(settings.parent / ".prefect/prefect.db")) as connection:
        return [value for (value,) in connection.execute(query)]


def test_a_server_that_does_not_answer_is_named_without_its_password(tmp_path):
    settings = write_project(tmp_path, None, SERIES)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}/api"
        with temporary_settings({PREFECT_API_URL: f"http://me:secret@{address}"}):
            done = CliRunner().invoke(app, ["run", str(settings)])
    assert done.exit_code == 2 and f"PREFECT_API_URL, http://{address}" in " ".join(done.stderr.split())
    assert "secret" not in done.stderr and not (tmp_path / "ledger").exists()


@pytest.mark.slow
def test_a_project_keeps_its_runs_and_their_warnings_in_a_database_of_its_own(tmp_path):
    settings = write_project(tmp_path / "town", market(years=1).sales, SERIES)
    (tmp_path / "town/output/indexes.csv").mkdir(parents=True)  # which cannot be replaced
    with running(settings, tmp_path) as (command, server):
        stderr = command.communicate()[1]
        assert command.returncode == 0 and stderr.count("indexes.new-1.csv") == 1, stderr
        assert not server.is_running()
    [database] = tmp_path.rglob("prefect.db")
    assert database.parent == tmp_path / "town/.prefect"
    assert recorded(settings, "select state_name from flow_run") == ["Completed", "Completed"]
    assert recorded(settings, "select name from flow_run order by created") == ["run, cut-off 2014-12-31", "main"]
    assert recorded(settings, "select count(*) from log where message like '%new-1.csv%'") == [1]
    finished = recorded(settings, "select task_run_id from log where task_run_id is not null group by 1 order by 1")
    stages = "select id from task_run where state_name = 'Completed' and name not like 'rppi-series%' order by 1"
    assert recorded(settings, stages) == finished
    assert len(finished) > 10


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_server_on_loopback_ends_with_a_run_that_is_stopped(tmp_path, stop):
    settings = write_project(tmp_path / "town", market(years=1).sales, SERIES)
    with running(settings, tmp_path) as (command, server):
        wait_for(lambda: (settings.parent / "cache").exists())
        assert {each.laddr.ip for each in server.net_connections()} == {"127.0.0.1"}
        assert server.environ()["PREFECT_SERVER_ANALYTICS_ENABLED"].lower() == "false"
        os.killpg(command.pid, stop)  # as a terminal does
        assert "Traceback" not in command.communicate()[1]
        wait_for(lambda: has_ended(server))
    states = recorded(settings, "select distinct state_name from flow_run")
    assert states == ["Crashed" if stop == signal.SIGINT else "Running"]


def test_a_server_that_is_still_starting_ends_with_a_command_that_is_killed(tmp_path):
    with running(write_project(tmp_path / "town", None, SERIES), tmp_path) as (command, server):
        command.kill()
        wait_for(lambda: has_ended(server))


@pytest.mark.slow
def test_a_slip_in_the_settings_leaves_no_server(tmp_path):
    settings = write_project(tmp_path / "town", None, {"main": {"method": "no such"}})
    with running(settings, tmp_path) as (command, server):
        assert "no such" in command.communicate()[1] and command.returncode == 2
        assert not server.is_running()


@pytest.mark.slow
def test_a_server_that_cannot_open_its_database_is_reported(tmp_path):
    settings = write_project(tmp_path / "town", None, SERIES)
    (settings.parent / ".prefect").mkdir()
    (settings.parent / ".prefect/prefect.db").write_text("not a database" * 100)
    with running(settings, tmp_path) as (command, server):
        stderr = command.communicate()[1]
        assert command.returncode == 1 and "temporary server did not start" in stderr and "Traceback" not in stderr
        assert not server.is_running()
    assert "not a database" in (settings.parent / ".prefect/server.log").read_text()
