"""Which Prefect server a command reports to."""

import os
import socket
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from prefect.settings import PREFECT_API_URL, temporary_settings
from support import market, write_project
from typer.testing import CliRunner

from rppi.cli.commands import app

SERIES = {"main": {"method": "median"}}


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
    (home := tmp_path / "home").mkdir()
    environment = {name: value for name, value in os.environ.items() if name != "PREFECT_HOME"} | {"HOME": str(home)}
    command = [Path(sys.executable).with_name("rppi"), "run", settings]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0 and done.stderr.count("indexes.new-1.csv") == 1, done.stderr
    [database] = tmp_path.rglob("prefect.db")
    assert database.parent == tmp_path / "town/.prefect"
    with closing(sqlite3.connect(database)) as connection:
        assert connection.execute("select state_name from flow_run").fetchall() == [("Completed",)]
        assert connection.execute("select count(*) from log where message like '%new-1.csv%'").fetchone() == (1,)
