"""`rppi serve`: runs the project's deployments from this process.

A deployment is Prefect's name for a flow that its server knows, and that a schedule or a form in the UI can start.
"""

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
    """Runs the project's deployments until Ctrl-C or SIGTERM. It starts a server unless PREFECT_API_URL is set.

    Args:
        settings: The project's settings file.
        port: The port of the server that it starts, or 0 for any free one.
        scheduler: The address of the Dask cluster for the runs, if there is one.
        say: Shows a line to the user.
    """
    project = load_project(settings)
    deployments = _deployments(project, settings)
    # Each run is a separate process, which inherits these variables.
    os.environ[entries.PROJECT_VARIABLE] = str(settings.resolve())
    if scheduler:
        os.environ[entries.SCHEDULER_VARIABLE] = scheduler
    for stop_signal in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop_signal, signal.default_int_handler)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        if PREFECT_API_URL.value():
            check_server()
            ui_address = PREFECT_UI_URL.value()
        else:
            api = stack.enter_context(local_server(project.folder / HOME, port))
            stack.enter_context(temporary_settings({PREFECT_API_URL: api}))
            ui_address = api.removesuffix("/api")
        for deployment in deployments:
            schedules = [entry.schedule for entry in cast(Any, deployment.schedules or [])]
            timing = ", ".join(f"{schedule.cron} ({schedule.timezone})" for schedule in schedules)
            say(f"{deployment.flow_name}: {timing or 'on request'}")
        say(f"The Prefect UI is at {ui_address}. Stop with Ctrl-C.")
        # One at a time, since a second run would find the ledger locked.
        prefect.serve(*deployments, limit=1, print_starting_message=False, query_seconds=_POLL_SECONDS)
    say("Stopped.")


def _deployments(project: Project, settings: Path) -> list[RunnerDeployment]:
    schedule = project.settings.schedule
    names = ["weekly", "quarterly", "backfill", "data_quality"]
    if project.settings.release.approval:
        names.append("approve")
    deployments = []
    for name in names:
        is_periodic = name in entries.FREQUENCIES
        series = entries.due_series(settings, name) if is_periodic else list(project.series)
        cron = getattr(schedule, name) if is_periodic and series else ""
        try:
            deployment = _with_series_choices(getattr(entries, name), series).to_deployment(
                schedule.name or project.folder.name,
                schedules=[Cron(cron, timezone=schedule.time_zone)] if cron else [],
                tags=["rppi"],
                entrypoint_type=EntrypointType.MODULE_PATH,
            )
        except ValueError as error:
            raise InputError(f"schedule: {error}") from None
        deployments.append(deployment)
    return deployments


def _with_series_choices(entry: prefect.Flow[..., None], series: list[str]) -> Any:
    """Returns a copy of the flow whose form offers these series. Prefect builds a form from the flow's signature."""
    signature = inspect.signature(entry.fn)
    choices = list[Annotated[str, WithJsonSchema({"type": "string", "enum": series})]]
    parameters = [
        parameter.replace(annotation=choices) if name == "series" and series else parameter
        for name, parameter in signature.parameters.items()
    ]
    flow_copy = cast(Any, entry.with_options())
    flow_copy.__signature__ = signature.replace(parameters=parameters)
    return flow_copy
