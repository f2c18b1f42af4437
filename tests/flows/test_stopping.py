"""A run that is asked to stop publishes nothing, wherever the request finds it."""

import os
import random
import signal
import sys
import threading
import weakref
from contextlib import contextmanager, suppress

import pytest
from prefect.exceptions import TerminationSignal
from prefect.utilities.engine import capture_sigterm
from serving import eventually
from support import market, release, write_project
from typer.testing import CliRunner

from rppi.cli.commands import app
from rppi.flows import approve
from rppi.project.ledger import Ledger, release_folders
from rppi.tasks.reading.readers.regular_rows import regular_cells
from rppi.tasks.reading.readers.row_format import RowFormat

SALES = market(years=1).sales


@contextmanager
def handling(number, handler):
    previous = signal.signal(number, handler)
    try:
        yield
    finally:
        signal.signal(number, previous)


@pytest.fixture
def settings(tmp_path):
    with handling(signal.SIGINT, signal.default_int_handler):  # a job in the background starts without it
        yield write_project(tmp_path, SALES, {"main": {"method": "median"}})


def in_a_finaliser(number=signal.SIGINT):
    weakref.finalize(set(), signal.raise_signal, number)


def caught():
    with suppress(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)


def as_another_error():
    caught()
    raise ImportError("initialization failed")


def before(monkeypatch, method, request):
    original = getattr(Ledger, method)
    monkeypatch.setattr(Ledger, method, lambda *given, **options: (request(), original(*given, **options))[1])


@pytest.mark.parametrize("ctrl_c", [in_a_finaliser, caught, as_another_error])
def test_ctrl_c_that_is_dropped_ends_the_run_before_its_next_stage(settings, monkeypatch, ctrl_c):
    hook = sys.unraisablehook
    before(monkeypatch, "__init__", ctrl_c)
    with pytest.raises(KeyboardInterrupt):
        release(settings)
    assert not list(settings.parent.glob("cache/**/*.parquet"))
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler and sys.unraisablehook is hook


def test_ctrl_c_in_the_last_stage_keeps_the_release_out_of_the_ledger_but_not_the_next_one(settings, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        before(patch, "append", caught)
        release(settings)
    assert not release_folders(settings.parent / "ledger")
    assert release(settings).release == 1


def test_an_approval_that_is_stopped_leaves_the_draft_waiting(settings, monkeypatch):
    release(settings, draft=True)
    with monkeypatch.context() as patch:
        before(patch, "append", in_a_finaliser)
        done = CliRunner().invoke(app, ["approve", str(settings)])
    assert done.exit_code == 130 and not release_folders(settings.parent / "ledger")
    assert approve(settings).release == 1


def test_prefect_s_request_to_end_is_obeyed_although_a_finaliser_drops_it(settings, monkeypatch):
    before(monkeypatch, "append", lambda: in_a_finaliser(signal.SIGTERM))
    with handling(signal.SIGTERM, signal.SIG_IGN), pytest.raises(TerminationSignal), capture_sigterm():
        release(settings)
    assert not release_folders(settings.parent / "ledger")


def test_no_signal_is_lost_while_a_file_is_parsed():
    form, received, moments = RowFormat(",", (0, 1, 2), (3,), 3, None), [], random.Random(0)
    with handling(signal.SIGINT, lambda number, frame: received.append(number)):
        for _ in range(500):
            sender = threading.Timer(moments.random() / 500, os.kill, (os.getpid(), signal.SIGINT))
            sender.start()
            while sender.is_alive():
                assert regular_cells(b"1,2,3\n" * 1300, form) is not None
            assert eventually(lambda: received, pause=0.001) == [signal.SIGINT]
            received.clear()
