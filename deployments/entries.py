"""The flows that deployments run. Their parameters make the UI's forms, so none is a path or a formula.

The project is the one that the environment variable RPPI_PROJECT names.
"""

import datetime as dt
import os
from pathlib import Path
from typing import Annotated, Literal

from prefect import flow, get_run_logger
from pydantic import Field

from .. import flows
from ..models.core.errors import InputError
from ..project.settings import load_project

PROJECT_VARIABLE, SCHEDULER_VARIABLE = "RPPI_PROJECT", "RPPI_SCHEDULER"
Schedule = Literal["weekly", "quarterly"]
FREQUENCIES: dict[Schedule, tuple[str, ...]] = {"weekly": ("week", "month"), "quarterly": ("quarter", "year")}

Names = list[Annotated[str, Field(pattern=r"^\w[\w .-]*$", max_length=200)]]
Reason = Annotated[str, Field(max_length=500)]


@flow(name="rppi-weekly", persist_result=False)
def weekly(as_of: dt.date | None = None, series: Names = [], override_gates: Reason = "") -> None:  # noqa: B006
    """Publishes the weekly and monthly series.

    Args:
        as_of: See only sales dated and registered by then. By default, as far as the sales reach.
        series: By default all of them.
        override_gates: To publish although a gate holds the release, give the reason. It is recorded.
    """
    _produce("weekly", as_of, series, override_gates)


@flow(name="rppi-quarterly", persist_result=False)
def quarterly(as_of: dt.date | None = None, series: Names = [], override_gates: Reason = "") -> None:  # noqa: B006
    """Publishes the quarterly and yearly series.

    Args:
        as_of: See only sales dated and registered by then. By default, as far as the sales reach.
        series: By default all of them.
        override_gates: To publish although a gate holds the release, give the reason. It is recorded.
    """
    _produce("quarterly", as_of, series, override_gates)


@flow(name="rppi-backfill", flow_run_name="backfill {from_date} to {to_date}", persist_result=False)
def backfill(from_date: dt.date, to_date: dt.date, series: Names = [], override_gates: Reason = "") -> None:  # noqa: B006
    """Makes the releases that were missed between two dates. No final value changes.

    Args:
        from_date: The first day on which a release may be made.
        to_date: The last.
        series: By default all.
        override_gates: To publish although a gate holds a release, give the reason. It is recorded.
    """
    options = {"series": series, "scheduler": os.environ.get(SCHEDULER_VARIABLE), "override_gates": override_gates}
    flows.backfill.fn(_settings(), from_date=from_date, to_date=to_date, **options)


@flow(name="rppi-data-quality", persist_result=False)
def data_quality(as_of: dt.date | None = None) -> None:
    """Writes output/data_quality.html, and publishes nothing. It fails where the input would hold a release.

    Args:
        as_of: See only sales dated and registered by then. By default, as far as the sales reach.
    """
    flows.check(_settings(), as_of=as_of)


def due_series(settings: Path, schedule: Schedule) -> list[str]:
    return [name for name, method in load_project(settings).series.items() if method.frequency in FREQUENCIES[schedule]]


def _produce(schedule: Schedule, as_of: dt.date | None, series: list[str], override: str) -> None:
    if names := series or due_series(_settings(), schedule):
        scheduler = os.environ.get(SCHEDULER_VARIABLE)
        flows.run.fn(_settings(), as_of=as_of, series=names, scheduler=scheduler, override_gates=override)
    else:
        get_run_logger().info("The project has no series by %s.", " or ".join(FREQUENCIES[schedule]))


def _settings() -> Path:
    if not (path := os.environ.get(PROJECT_VARIABLE)):
        raise InputError(f"Set {PROJECT_VARIABLE} to the project's rppi.toml where the worker runs.")
    return Path(path)
