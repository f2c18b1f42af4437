"""`rppi serve` with its own server, and a backfill from the UI in a real browser."""

import datetime as dt
import re
from pkgutil import resolve_name

import httpx
import pytest
import yaml
from browser import chromium
from serving import eventually, page_at, served
from support import PICTURES, REPOSITORY, market, write_project

from rppi.deployments import entries
from rppi.models import GateError
from rppi.project.ledger import Ledger

SALES = market(sales_per_week=25, years=2).sales
SERIES = {"monthly": {"method": "ols", "frequency": "month"}, "quarterly": {"method": "median"}}
HISTORY = {"history_until": "2014-12-31"}


def submitted(page, listed):
    """Submits the form, and returns the flow run once it has ended."""
    with page.expect_response("**/create_flow_run") as created:
        page.get_by_role("button", name="Submit").click()
    assert created.value.ok, created.value.text()
    started = created.value.json()["id"]
    page.goto("about:blank")  # an open page polls, and slows the run
    return eventually(lambda: [each for each in listed("flow_runs") if each["id"] == started and each["end_time"]])[0]


def fill_backfill(page, address, deployment):
    page.goto(f"{address}/v2/deployments/deployment/{deployment}/run")
    for name, date in {"from_date": "2014-12-01", "to_date": "2015-02-15"}.items():
        page.get_by_role("button", name=name).click()
        page.get_by_placeholder("yyyy-MM-dd").fill(date)
        page.keyboard.press("Enter")
        page.keyboard.press("Escape")
        page.get_by_placeholder("yyyy-MM-dd").wait_for(state="hidden")
    page.get_by_role("button", name="Select series").click()
    page.get_by_role("option", name="monthly").click()
    page.keyboard.press("Escape")
    if PICTURES:
        page.screenshot(path=PICTURES / "backfill.png", animations="disabled")


@pytest.mark.slow
@pytest.mark.xdist_group("serving")
def test_a_backfill_from_the_ui(tmp_path):
    schedule = {"schedule": {"name": "town", "weekly": "30 5 29 2 *", "quarterly": "", "time_zone": "Europe/Vienna"}}
    write_project(tmp_path, SALES, SERIES, release=HISTORY, sections=schedule)
    with served(tmp_path) as (address, listed):
        eventually(lambda: len(listed("deployments")) == 4)
        deployments = {each["entrypoint"].rpartition(".")[2]: each for each in listed("deployments")}
        [weekly] = deployments["weekly"]["schedules"]
        assert (weekly["schedule"]["cron"], weekly["schedule"]["timezone"]) == ("30 5 29 2 *", "Europe/Vienna")
        url = f"{address}/api/deployments/{deployments['weekly']['id']}/create_flow_run"
        assert httpx.post(url, json={"parameters": {"series": ["../other"]}}, trust_env=False).status_code == 409

        with chromium() as browser:
            fill_backfill(page := page_at(browser, address), address, deployments["backfill"]["id"])
            run = submitted(page, listed)
            page.goto(f"{address}/v2/runs/flow-run/{run['id']}")
            page.get_by_text("Completed").first.wait_for()

        ledger = Ledger(tmp_path / "ledger")
        assert ledger.cutoffs == [dt.date(2014, 12, 31), dt.date(2015, 1, 31)] and list(ledger.latest.series) == [
            "monthly"
        ]
        artifacts = {each["key"]: each["data"] for each in listed("artifacts")}
        assert '"period": "2015-01"' in artifacts["latest-values"] and {"quality", "cache"} <= set(artifacts)
        eventually(lambda: {"ingest", "fit monthly", "publish"} <= {each["name"] for each in listed("task_runs")})
        eventually(
            lambda: any(re.match(r"report: artifacts computed \d+ and", each["message"]) for each in listed("logs"))
        )
        subflows = {each["id"]: each["name"] for each in listed("flow_runs") if each["parent_task_run_id"]}
        assert sorted(subflows.values()) == ["monthly", "monthly", "release 2014-12-31"]
        # A subflow is a task in the graph of its parent.
        names = {each["id"]: each["name"] for each in listed("task_runs")}
        names |= {each["parent_task_run_id"]: each["name"] for each in listed("flow_runs")}
        edges = {
            (names[source["id"]], names[each["id"]])
            for each in listed("task_runs")
            for source in each["task_inputs"].get("wait_for", [])
        }
        assert {("ingest", "validate"), ("validate", "monthly"), ("monthly", "publish")} <= edges
        assert ("outliers monthly", "fit monthly") in edges and ("chain monthly", "score monthly") not in edges


@pytest.mark.slow
@pytest.mark.xdist_group("serving")
def test_a_scheduled_draft_is_approved_in_the_ui(tmp_path):
    schedule = {"schedule": {"weekly": "", "quarterly": ""}}
    write_project(tmp_path, SALES, SERIES, release=HISTORY | {"approval": True}, sections=schedule)
    with served(tmp_path) as (address, listed), chromium() as browser:
        eventually(lambda: len(listed("deployments")) == 5)
        forms = {
            each["entrypoint"].rpartition(".")[2]: f"{address}/v2/deployments/deployment/{each['id']}/run"
            for each in listed("deployments")
        }
        page = page_at(browser, address)
        page.goto(forms["weekly"])
        drafted = submitted(page, listed)
        assert drafted["state_name"] == "Drafted" and listed("artifacts") == []
        assert not (tmp_path / "output").exists() and Ledger(tmp_path / "ledger").releases == 0

        reader = browser.new_page()
        reader.goto((tmp_path / "draft/report.html").as_uri())
        code = re.search(r"Draft (\w+)\.", reader.locator(".draft").inner_text())[1]
        assert reader.title().startswith("Draft: ") and code in drafted["state"]["message"]

        page.goto(forms["approve"])
        page.get_by_role("textbox", name="draft").fill(code)
        page.get_by_role("textbox", name="by").fill("Head of Prices")
        page.wait_for_timeout(2000)  # the form checks its fields after a pause
        assert submitted(page, listed)["state_name"] == "Completed"
        assert Ledger(tmp_path / "ledger").latest.approval.by == "Head of Prices"
        assert {"latest-values", "quality"} <= {each["key"] for each in listed("artifacts")}
        reader.goto((tmp_path / "output/report.html").as_uri())
        assert reader.locator(".approved").inner_text().startswith("Approved by Head of Prices on ")
        assert "Draft" not in reader.title() and not reader.locator(".draft").count()


@pytest.mark.slow
def test_each_schedule_runs_its_own_series_and_the_quality_run_publishes_nothing(tmp_path, monkeypatch):
    from prefect.exceptions import ParameterTypeError

    monkeypatch.setenv(entries.PROJECT_VARIABLE, str(write_project(tmp_path, SALES[:1500], SERIES)))
    for parameters in ({"series": ["../other"]}, {"as_of": "log(price)"}):
        with pytest.raises(ParameterTypeError):
            entries.quarterly.validate_parameters(parameters)
    entries.quarterly.fn()
    assert Ledger(tmp_path / "ledger").latest.released == ["quarterly"]
    write_project(tmp_path, SALES.assign(price=SALES["price"].mask(SALES.index >= 1500, SALES["price"] * 100)), SERIES)
    with pytest.raises(GateError, match="max_shift"):
        entries.data_quality.fn()
    assert Ledger(tmp_path / "ledger").releases == 1
    assert "max_shift" in (tmp_path / "output/data_quality.html").read_text()


def test_the_work_pool_file_names_the_four_flows():
    deployments = yaml.safe_load((REPOSITORY / "deployments/prefect.yaml").read_text())["deployments"]
    assert [resolve_name(each["entrypoint"]).name for each in deployments] == [
        f"rppi-{each['name']}" for each in deployments
    ]
    assert len(deployments) == 4
