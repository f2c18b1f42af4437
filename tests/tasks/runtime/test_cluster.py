"""A cluster whose workers see neither each other nor the project's folder, and share only an object store."""

import os
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest
from hosts import HUB, Hosts
from support import CHARACTERISTICS, release, write_project

from rppi.models.simulation.country import simulate_country

PROGRAMS = Path(sys.executable).parent
SERIES = {"main": {"frequency": "month", "by_area": True, "characteristics": CHARACTERISTICS}, "ols": {"method": "ols"}}
ENVIRONMENT = {name: value for name, value in os.environ.items() if "proxy" not in name.lower()} | {
    "AWS_ENDPOINT_URL": f"http://{HUB}:9000",
    "AWS_ACCESS_KEY_ID": "test",
    "AWS_SECRET_ACCESS_KEY": "test",
    "AWS_DEFAULT_REGION": "us-east-1",
    "AWS_EC2_METADATA_DISABLED": "true",
}
RUN = f"""
import distributed, s3fs
from rppi.flows import run
with distributed.Client("{HUB}:8786", timeout=120) as client:
    client.wait_for_workers(2, timeout=120)
s3fs.S3FileSystem().mkdir("indexes")
run.fn(scheduler="{HUB}:8786")
"""


def writers(log, stage):
    """The addresses from which the object store was sent the stage's artifacts."""
    return {line.split()[0] for line in log.read_text().splitlines() if f"PUT /indexes/country/{stage}/" in line}


@pytest.mark.slow
@pytest.mark.xdist_group("faults")
def test_workers_on_hosts_of_their_own_give_the_same_numbers_although_one_is_lost(tmp_path):
    sales = simulate_country(cities=6, areas=3, sales_per_week=60, years=2).sales
    shared = write_project(
        tmp_path / "shared", sales, SERIES, sections={"cache": {"url": "s3://indexes/country"}}
    ).parent
    quiet = {"env": ENVIRONMENT, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "cwd": tmp_path}
    with Hosts(spokes=2) as hosts, (log := tmp_path / "store.log").open("w") as requests:
        hosts.start(0, [PROGRAMS / "moto_server", "-H", HUB, "-p", "9000"], **quiet | {"stderr": requests})
        hosts.start(0, [PROGRAMS / "dask", "scheduler", "--host", HUB, "--no-dashboard"], **quiet)
        worker = [PROGRAMS / "dask", "worker", f"{HUB}:8786", "--no-nanny", "--no-dashboard", "--nthreads", "1"]
        workers = [hosts.start(host, [*worker, "--host", hosts.address(host)], tmp_path, **quiet) for host in (1, 2)]
        run = hosts.start(0, [sys.executable, "-c", RUN], env=ENVIRONMENT, cwd=shared)
        while hosts.address(1) not in writers(log, "training-outliers"):
            assert run.poll() is None
            time.sleep(0.05)
        workers[0].kill()
        alone = release(write_project(tmp_path / "alone", sales, SERIES))
        assert run.wait(300) == 0
    assert hosts.address(1) in writers(log, "training-outliers") and writers(log, "links") - {HUB} == {hosts.address(2)}
    assert not (shared / "cache").exists()
    found, expected = (pd.read_parquet(folder / "indexes.parquet") for folder in (shared / "output", alone.output))
    pd.testing.assert_frame_equal(found, expected, check_exact=True)
