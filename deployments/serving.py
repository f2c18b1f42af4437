"""`rppi serve`: the project's deployments, run by this process."""

import inspect
import os
import signal
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Annotated, Any, cast

import prefect
from prefect.deployments.runner import RunnerDeployment
from prefect.schedules import Cron
from prefect.settings import PREFECT_API_URL, PREFECT_UI_URL, temporary_settings
from prefect.types.entrypoint import EntrypointType
from pydantic import WithJsonSchema

from ..models.core.errors import InputError
from ..project.settings import Project, load_project
from . import entries
from .connection import HOME, check_server
from .server import local_server

_POLL_SECONDS = 3


def serve(settings: Path, port: int, scheduler: str | None, say: Callable[[str], None]) -> None:
    """Runs the project's deployments until Ctrl-C or SIGTERM, on a server of its own unless PREFECT_API_URL is set."""
    project = load_project(settings)
    deployments = _deployments(project, settings)
    # The runs are processes of their own, and inherit these.
    os.environ[entries.PROJECT_VARIABLE] = str(settings.resolve())
    os.environ |= {entries.SCHEDULER_VARIABLE: scheduler} if scheduler else {}
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.default_int_handler)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        api, address = PREFECT_API_URL.value(), PREFECT_UI_URL.value()
        if not api:
            api = stack.enter_context(local_server(project.folder / HOME, port))
            address = api.removesuffix("/api")
            stack.enter_context(temporary_settings({PREFECT_API_URL: api}))
        else:
            check_server()
        for deployment in deployments:
            timing = [
                f"{each.schedule.cron} ({each.schedule.timezone})" for each in cast(Any, deployment.schedules or [])
            ]
            say(f"{deployment.flow_name}: {', '.join(timing) or 'on request'}")
        say(f"The Prefect UI is at {address}. Stop with Ctrl-C.")
        # One at a time, since a second run would find the ledger locked.
        prefect.serve(*deployments, limit=1, print_starting_message=False, query_seconds=_POLL_SECONDS)
    say("Stopped.")


def _deployments(project: Project, settings: Path) -> list[RunnerDeployment]:
    schedule, deployments = project.settings.schedule, []
    approval = ["approve"] if project.settings.release.approval else []
    for name in ("weekly", "quarterly", "backfill", "data_quality", *approval):
        is_production = name in entries.FREQUENCIES
        series = entries.due_series(settings, name) if is_production else list(project.series)
        cron = getattr(schedule, name) if is_production and series else ""
        try:
            deployment = _offering(getattr(entries, name), series).to_deployment(
                schedule.name or project.folder.name,
                schedules=[Cron(cron, timezone=schedule.time_zone)] if cron else [],
                tags=["rppi"],
                entrypoint_type=EntrypointType.MODULE_PATH,
            )
        except ValueError as error:
            raise InputError(f"schedule: {error}") from None
        deployments.append(deployment)
    return deployments


def _offering(entry: prefect.Flow[..., None], series: list[str]) -> Any:
    """Returns a copy of the flow whose form offers these series. Prefect builds a form from the flow's signature."""
    signature, offering = inspect.signature(entry.fn), cast(Any, entry.with_options())
    choices = list[Annotated[str, WithJsonSchema({"type": "string", "enum": series})]]
    parameters = [
        each.replace(annotation=choices) if name == "series" and series else each
        for name, each in signature.parameters.items()
    ]
    offering.__signature__ = signature.replace(parameters=parameters)
    return offering
