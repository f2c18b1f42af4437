"""Whole runs of one weekly Seattle series, against a Prefect flow with one empty task.

Usage: pipeline.py [METHOD]
"""

import contextlib
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
from common import SEATTLE_CHARACTERISTICS, print_table

from rppi.project.demo import write_demo

EMPTY_FLOW = """
from prefect import flow, task

@task
def nothing(): pass

@flow
def empty(): nothing()

empty()
"""
REPEATS = 3


def measure(command: list[str], folder: Path) -> tuple[float, int]:
    """Seconds, and the peak resident memory of the process and all its children together."""
    quiet = {"DO_NOT_TRACK": "1", "PREFECT_SERVER_ANALYTICS_ENABLED": "false", "PREFECT_LOGGING_LEVEL": "CRITICAL"}
    environment = os.environ | quiet | {"PREFECT_HOME": str(folder / "prefect")}
    environment["PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS"] = "180"
    start = time.perf_counter()
    peak = 0
    process = psutil.Popen(command, cwd=folder, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.returncode is None:
        with contextlib.suppress(psutil.Error):
            peak = max(peak, sum(member.memory_info().rss for member in [process, *process.children(recursive=True)]))
        with contextlib.suppress(psutil.TimeoutExpired):
            process.wait(0.5)
    if process.returncode:
        raise SystemExit(f"{command} failed")
    return time.perf_counter() - start, peak


def one_round(folder: Path, name: str, method: str) -> dict[str, tuple[float, int]]:
    project = folder / name
    list(write_demo(project, simulated=False))
    settings = (project / "rppi.toml").read_text().split("[series.")[0]
    series = f'method = "{method}"\nfrequency = "week"\ncharacteristics = "{SEATTLE_CHARACTERISTICS}"\n'
    areas = "by_area = true\n" if method == "dynamic-surface" else ""
    (project / "rppi.toml").write_text(f"{settings}[series.weekly]\n{series}{areas}")
    header, *lines = (project / "sales.csv").read_text().splitlines()

    def run_until(date: str) -> tuple[float, int]:
        (project / "sales.csv").write_text("\n".join([header, *(line for line in lines if line.split(",")[3] <= date)]))
        return measure([str(Path(sys.executable).with_name("rppi")), "run", name, "--as-of", date], folder)

    return {
        "empty flow": measure([sys.executable, "-c", EMPTY_FLOW], folder),
        "from cold": run_until("2016-12-11"),
        "one new week": run_until("2016-12-18"),
        "unchanged rerun": run_until("2016-12-18"),
    }


if __name__ == "__main__":
    method = sys.argv[1] if len(sys.argv) > 1 else "ss-gam"
    with tempfile.TemporaryDirectory() as temporary:
        measure([sys.executable, "-c", EMPTY_FLOW], Path(temporary))  # creates Prefect's database
        rounds = [one_round(Path(temporary), f"round-{number}", method) for number in range(REPEATS)]
    seconds = {run: statistics.median(results[run][0] for results in rounds) for run in rounds[0]}
    peaks = {run: max(results[run][1] for results in rounds) for run in rounds[0]}
    print_table(
        [f"`{method}`", "seconds", "ratio", "peak memory"],
        [
            [run, f"{took:.1f}", f"{took / seconds['empty flow']:.2f}", f"{peaks[run] / 1e9:.2f} GB"]
            for run, took in seconds.items()
        ],
    )
