import io
import re
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import redirect_stderr

from rppi.cli.progress import ProgressLines, progress_bar
from rppi.tasks.runtime.progress import announce


def wait_for(log, line, times=1):
    deadline = time.monotonic() + 30
    while log.getvalue().count(f"] {line}\n") < times:
        assert time.monotonic() < deadline, log.getvalue()
        time.sleep(0.005)


def test_many_threads_give_a_few_whole_lines():
    with redirect_stderr(io.StringIO()) as log, ProgressLines(interval=0.02) as show, ThreadPoolExecutor(4) as threads:
        list(threads.map(lambda done: show("fit main", done, 2000), range(2000)))
        show("report", 0, 0)
        wait_for(log, "report")
    lines = log.getvalue().splitlines()
    assert len(lines) < 500
    assert all(re.fullmatch(r"\[0:\d\d\] (fit main \([\d,]+ of 2,000\)|report)", line) for line in lines)


def test_a_long_step_is_shown_again():
    with redirect_stderr(io.StringIO()) as log, ProgressLines(interval=0.02) as show:
        show("fit main", 3, 10)
        wait_for(log, "fit main (3 of 10)", times=2)


def test_a_short_run_prints_nothing(capsys):
    with progress_bar("start Prefect"):
        announce("ingest")
    assert capsys.readouterr() == ("", "")
