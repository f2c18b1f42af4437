"""The flows that deployments run. Their parameters make the UI's forms, so none is a path or a formula.

The project is the one that the environment variable RPPI_PROJECT names.
"""

import datetime as dt
import os
from pathlib import Path
from typing import Annotated, Literal

from prefect import flow, get_run_logger
from prefect.client.schemas.objects import State
from prefect.states import Completed
from pydantic import Field

from .. import flows
from ..models.core.errors import InputError
from ..project.drafts import drafted_series
from ..project.settings import load_project

PROJECT_VARIABLE = "RPPI_PROJECT"
SCHEDULER_VARIABLE = "RPPI_SCHEDULER"
Schedule = Literal["weekly", "quarterly"]
FREQUENCIES: dict[Schedule, tuple[str, ...]] = {"weekly": ("week", "month"), "quarterly": ("quarter", "year")}

Names = list[Annotated[str, Field(pattern=r"^\w[\w .-]*$", max_length=200)]]
Reason = Annotated[str, Field(max_length=500)]
DraftCode = Annotated[str, Field(pattern=r"^\s*[0-9a-fA-F]{8}\s*$")]
Person = Annotated[str, Field(min_length=1, max_length=200)]


@flow(name="rppi-weekly", persist_result=False)
def weekly(as_of: dt.date | None = None, series: Names = [], override_gates: Reason = "") -> State | None:  # noqa: B006
    """Publishes the weekly and monthly series.

    Args:
        as_of: See only sales dated and registered by then. By default, as far as the sales reach.
        series: The series to run. By default, all are run.
        override_gates: To publish although a gate holds the release, give the reason. It is recorded.
    """
    return _produce("weekly", as_of, series, override_gates)


@flow(name="rppi-quarterly", persist_result=False)
def quarterly(as_of: dt.date | None = None, series: Names = [], override_gates: Reason = "") -> State | None:  # noqa: B006
    """Publishes the quarterly and yearly series.

    Args:
        as_of: See only sales dated and registered by then. By default, as far as the sales reach.
        series: The series to run. By default, all are run.
        override_gates: To publish although a gate holds the release, give the reason. It is recorded.
    """
    return _produce("quarterly", as_of, series, override_gates)


@flow(name="rppi-backfill", flow_run_name="backfill {from_date} to {to_date}", persist_result=False)
def backfill(from_date: dt.date, to_date: dt.date, series: Names = [], override_gates: Reason = "") -> State | None:  # noqa: B006
    """Makes the releases that were missed between two dates. No final value changes.

    Args:
        from_date: The first day on which a release may be made.
        to_date: The last day on which a release may be made.
        series: The series to run. By default, all are run.
        override_gates: To publish although a gate holds a release, give the reason. It is recorded.
    """
    options = {"series": series, "scheduler": os.environ.get(SCHEDULER_VARIABLE), "override_gates": override_gates}
    return _outcome(flows.backfill.fn(_settings(), from_date=from_date, to_date=to_date, **options))


@flow(name="rppi-approve", flow_run_name="approve {draft}", persist_result=False)
def approve(draft: DraftCode, by: Person) -> None:
    """Publishes the draft that waits, exactly as it is. Read draft/report.html first.

    Args:
        draft: The code at the top of the draft's report.
        by: Your name. It is recorded with the time.
    """
    approved = flows.approve(_settings(), by=by, draft=draft)
    get_run_logger().info("Release %s is draft %s, approved by %s.", approved.release, approved.draft, approved.by)


@flow(name="rppi-data-quality", persist_result=False)
def data_quality(as_of: dt.date | None = None) -> None:
    """Writes output/data_quality.html, and publishes nothing. It fails where the input would hold a release.

    Args:
        as_of: See only sales dated and registered by then. By default, as far as the sales reach.
    """
    flows.check(_settings(), as_of=as_of)


def due_series(settings: Path, schedule: Schedule) -> list[str]:
    return [name for name, method in load_project(settings).series.items() if method.frequency in FREQUENCIES[schedule]]


def _produce(schedule: Schedule, as_of: dt.date | None, series: list[str], override: str) -> State | None:
    project = load_project(_settings())
    if not (names := series or due_series(_settings(), schedule)):
        get_run_logger().info("The project has no series by %s.", " or ".join(FREQUENCIES[schedule]))
        return None
    if project.settings.release.approval and not series:
        # This draft replaces one of the other schedule, whose series would else wait until its next turn.
        names = [name for name in project.series if name in (*names, *drafted_series(project))]
    scheduler = os.environ.get(SCHEDULER_VARIABLE)
    return _outcome(flows.run.fn(_settings(), as_of=as_of, series=names, scheduler=scheduler, override_gates=override))


def _outcome(result: flows.RunResult) -> State | None:
    """Returns the state in which a run ends that has left a draft, so that the UI shows it and can notify of it."""
    if not result.draft:
        return None
    message = f"Draft {result.draft} waits. Read {result.output / 'report.html'}, then run the deployment rppi-approve."
    return Completed(name="Drafted", message=message)


def _settings() -> Path:
    if not (path := os.environ.get(PROJECT_VARIABLE)):
        raise InputError(f"Set {PROJECT_VARIABLE} to the project's rppi.toml where the worker runs.")
    return Path(path)
