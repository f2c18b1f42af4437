"""The installed command, as a user runs it."""

import gzip
import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from support import REPOSITORY, market, reference_data, write_project
from typer.testing import CliRunner

from rppi.cli.commands import app
from rppi.models import InputError
from rppi.project.demo import write_demo
from rppi.project.settings import load_project

BIN = Path(sys.executable).parent


@pytest.fixture
def rppi(prefect_url, tmp_path):
    def command(*arguments):
        environment = os.environ | {"PREFECT_API_URL": prefect_url}
        return subprocess.run([BIN / "rppi", *arguments], cwd=tmp_path, env=environment, capture_output=True, text=True)

    return command


@pytest.fixture
def wheels(tmp_path, monkeypatch):
    """pip sees this folder and no registry."""
    folder = tmp_path / "wheels"
    folder.mkdir()
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", str(folder))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "user-cache"))
    return folder


def without_progress(stderr):
    return [line for line in stderr.splitlines() if not re.match(r"\[\d+:\d\d\] ", line)]


def offer_wheel(folder, sales):
    with zipfile.ZipFile(folder / "hpipy-0.1.5-py3-none-any.whl", "w") as wheel:
        wheel.writestr("hpipy/datasets/data/seattle_sales.csv", sales)
        wheel.writestr("hpipy-0.1.5.dist-info/METADATA", "Metadata-Version: 2.1\nName: hpipy\nVersion: 0.1.5\n")
        wheel.writestr("hpipy-0.1.5.dist-info/WHEEL", "Wheel-Version: 1.0\nTag: py3-none-any\n")


@pytest.mark.slow
@pytest.mark.xdist_group("prefect")
def test_the_demo_on_seattle(rppi, wheels, tmp_path):
    offer_wheel(wheels, gzip.decompress(reference_data("seattle_sales.csv.gz").read_bytes()))
    assert "King County Assessor" in " ".join(write_demo(tmp_path / "demo", simulated=False))
    # The other series take minutes, and have tests of their own.
    settings = tmp_path / "demo/rppi.toml"
    assert len(load_project(settings).series) > 5
    settings.write_text(settings.read_text().partition("[series.ss-gam]")[0].replace("2014-12-31", "2016-12-25"))
    done = rppi("demo")
    assert (done.returncode, without_progress(done.stderr)) == (0, []) and "43,313 rows read = " in done.stdout

    indexes = pd.read_csv(tmp_path / "demo/output/indexes.csv", dtype={"area": "str"})
    columns = "series,edition,area,component,period,start,end,value,lower,upper,sales,flag,status,released"
    assert ",".join(indexes) == f"{columns},typical_price,transactions,turnover"
    weekly = indexes.query("series == 'weekly' and area == 'all'")
    assert weekly.iloc[0][["period", "value"]].tolist() == ["2010-W01", 100]
    assert weekly.iloc[-1][["period", "flag", "status", "released"]].tolist() == [
        "2016-W52",
        "thin",
        "provisional",
        "2016-12-28",
    ]
    quality = pd.read_csv(tmp_path / "demo/output/quality.csv").set_index("series")
    assert quality.filter(regex="^(d_|median|vol|auto|drift)").notna().all(axis=None)
    assert abs(quality.loc["weekly", "drift"]) < 0.02 and quality.loc["weekly", "volatility"] < 0.01
    assert quality.loc["weekly", "d_withheld"] < 0.06

    shutil.rmtree(wheels)  # the file is cached now
    assert "King County" in next(write_demo(tmp_path / "second", simulated=False))


@pytest.mark.parametrize(("sales", "cause"), [(None, "pip could not download"), (b"not Seattle", "hash")])
def test_the_demo_says_when_it_falls_back_to_simulated_sales(wheels, tmp_path, sales, cause):
    if sales:
        offer_wheel(wheels, sales)
    messages = list(write_demo(tmp_path / "demo", simulated=False))
    assert cause in messages[0] and "simulated" in messages[0]
    columns = load_project(tmp_path / "demo").settings.sales.columns.by_role()
    assert {name for names in columns.values() for name in names} <= set(pd.read_csv(tmp_path / "demo/sales.csv"))
    for everything in (False, True, True):
        list(write_demo(tmp_path / "demo", simulated=False, everything=everything))
        assert ("dynamic-factor" in load_project(tmp_path / "demo").series) == everything


def test_the_demo_overwrites_no_project(tmp_path):
    write_project(tmp_path, None, {"mine": {"method": "median"}})
    with pytest.raises(InputError, match="another project"):
        list(write_demo(tmp_path, simulated=True))


@pytest.mark.slow
@pytest.mark.xdist_group("prefect")
def test_exit_status_and_plain_errors(rppi, tmp_path):
    missing = rppi("run")
    assert missing.returncode == 2 and "no rppi.toml" in missing.stderr
    write_project(tmp_path, market().sales.assign(price=0), {"main": {"method": "median"}})
    gated = rppi("run")
    assert gated.returncode == 3 and "max_bad_share" in gated.stderr
    assert len(without_progress(gated.stderr)) < 8 and "Traceback" not in gated.stderr


def test_the_commands_that_read_a_published_project(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(REPOSITORY / "tests/stored/format-1", tmp_path / "project"))
    expected = {
        "explain --period 2015-Q3": "= raw average change",
        "value rppi.toml sales.csv --date 2015-06-15": "row,period,value",
        "returns --rental-yield 0.04": "Nominal returns in 7 periods",
        "verify --recompute": "main: recomputed, and the same",
        "prune --dry-run": "Would remove",
    }
    for arguments, text in expected.items():
        done = CliRunner().invoke(app, arguments)
        assert done.exit_code == 0 and text in done.output
    refused = CliRunner().invoke(app, "verify --release 9")
    assert refused.exit_code == 2 and "releases run from 1" in refused.output


def test_a_wheel_holds_every_source_file(tmp_path):
    shutil.copytree(REPOSITORY, tmp_path / "source", ignore=shutil.ignore_patterns(".*", "demo", "build", "*.egg-info"))
    subprocess.run(
        [BIN / "uv", "build", "--quiet", "--wheel", "--python", sys.executable, "-o", tmp_path, tmp_path / "source"],
        check=True,
    )
    packaged = set(zipfile.ZipFile(next(tmp_path.glob("*.whl"))).namelist())
    packages = [path.parent for path in REPOSITORY.glob("*/__init__.py")]
    sources = [
        path
        for folder in packages
        for path in folder.rglob("*")
        if path.suffix in (".py", ".html", ".js", ".css", ".toml", ".xml", ".yaml")
    ]
    assert {f"rppi/{path.relative_to(REPOSITORY).as_posix()}" for path in sources} <= packaged
