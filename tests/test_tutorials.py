"""The tutorials run as they are written, and give what they show."""

import base64
import re
import shlex
import shutil
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from browser import chromium
from nbclient import NotebookClient
from serving import eventually, page_at, served
from support import PICTURES, REPOSITORY, finals
from typer.testing import CliRunner

from rppi.cli.commands import app
from rppi.project.demo import UnavailableError, seattle_sales
from rppi.project.ledger import Ledger

pytestmark = pytest.mark.slow


def shape_of(line):
    """A line without its figures, which may round otherwise on another processor."""
    return re.sub(r"[-+~]?\d+", "0", " ".join(line.split()))


def photograph(address, name, awaited=None):
    if PICTURES and not (Path(f"{name}.taken")).exists():
        with chromium() as browser:
            page = page_at(browser, address.rpartition("/v2")[0] or "file:")
            page.set_viewport_size({"width": 1100, "height": 1150 if name == "draft" else 660})
            page.goto(address)
            page.get_by_text(awaited or re.compile(".")).first.wait_for()
            page.screenshot(path=PICTURES / f"{name}.png", animations="disabled")
        Path(f"{name}.taken").touch()


def typed(line):
    """Runs a line of the shell, and returns what it prints."""
    program, *arguments = shlex.split(line, comments=True)
    if program == "cp":
        return str(shutil.copy(*arguments))
    if arguments == ["serve"]:
        with served(Path.cwd()) as (address, listed):
            eventually(lambda: len(listed("deployments")) == 5)
            assert [own["schedule"]["cron"] for each in listed("deployments") for own in each["schedules"]] == [
                "0 6 16 * *"
            ]
            photograph(f"{address}/v2/deployments", "deployments", "rppi-approve")
        return ""
    done, is_held = CliRunner().invoke(app, arguments), "status 3" in line
    assert done.exit_code == 3 * is_held, (line, done.output, done.exception)
    if arguments == ["run"]:
        page, name = ("data_quality", "held") if is_held else ("report", "draft")
        photograph(Path(f"draft/{page}.html").resolve().as_uri(), name)
    return done.output


@pytest.mark.xdist_group("prefect")
def test_from_a_register_s_file_to_a_release(tmp_path, monkeypatch):
    (folder := tmp_path / "town").mkdir()
    monkeypatch.chdir(folder)
    printed, page = "", (REPOSITORY / "docs/tutorial-release.md").read_text()
    for language, block in re.findall(r"```(\w+)\n(.*?)```", page, re.DOTALL):
        if language == "python":
            exec(block, {})
        elif language == "toml":
            Path("rppi.toml").write_text(block)
        elif language == "sh":
            printed = "\n".join(map(typed, block.splitlines()))
        else:
            assert set(map(shape_of, block.splitlines())) <= set(map(shape_of, printed.splitlines())), printed
    ledger = Ledger(folder / "ledger")
    assert (ledger.releases, ledger.latest.approval.by) == (2, "Head of Prices") and Path("hpi.xlsx").exists()
    assert finals(ledger.values()).groupby("released")["period"].max().tolist() == ["2023-10", "2023-11"]
    assert pd.read_csv("output/evaluation.csv")["series"].tolist() == ["main", "median"]


def test_an_analysis_in_a_notebook(tmp_path):
    (tmp_path / "demo").mkdir()
    try:
        (tmp_path / "demo/sales.csv").write_bytes(seattle_sales())
    except UnavailableError as error:
        pytest.skip(f"Seattle's sales could not be fetched: {error}")
    notebook = nbformat.read(REPOSITORY / "docs/tutorial-notebook.ipynb", as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert [each for each in outputs if each.get("name") == "stderr" and "Warning" in each.text] == []
    shown = [each.get("data", {}) for each in outputs]
    assert any("Coefficients in 2016-12" in each.get("text/html", "") for each in shown)
    pictures = [base64.b64decode(each["image/png"]) for each in shown if "image/png" in each]
    for name, picture in zip(("indexes", "maps", "methods"), pictures, strict=True):
        ((PICTURES or tmp_path) / f"{name}.png").write_bytes(picture)
