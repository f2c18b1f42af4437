"""What the commands share: arguments, starting a flow, and errors without a traceback."""

import datetime as dt
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from ..project.stopping import keeping_stop_requests
from .printing import error_console
from .progress import progress_bar

SettingsFile = Annotated[Path, typer.Argument(help="The project's settings file.")]
OneSeries = Annotated[str | None, typer.Option(metavar="NAME", help="Use this published series, and not the first.")]
OneArea = Annotated[str, typer.Option(metavar="ID", help="Use this area, region, stratum or group.")]


def date_option(help_text: str, *flags: str) -> Any:
    """Returns an option that takes a date, such as 2016-12-31."""
    return typer.Option(*flags, formats=["%Y-%m-%d"], metavar="DATE", help=help_text)


AsOf = Annotated[dt.datetime | None, date_option("See only sales dated and registered by then.")]
SomeSeries = Annotated[
    list[str] | None, typer.Option(metavar="NAME", help="Take only this series. Repeat it for several.")
]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Fit on this Dask cluster.")]


@contextmanager
def plain_errors(outcome: str = "") -> Iterator[None]:
    """Prints an expected error without a traceback, and ends the command.

    The exit status is 1 for an error of the operating system, 2 for bad settings or input, and 3 if a gate holds the
    release. `outcome` is added to the message of the last two, to say what has and has not been published.
    """
    try:
        with keeping_stop_requests():
            yield
    except Exception as error:
        from ..models.core.errors import GateError, InputError  # which loads all the statistics

        if not isinstance(error, InputError | GateError | OSError):
            raise
        message = "\n".join([f"Error: {error}", *getattr(error, "__notes__", [])])
        if isinstance(error, OSError):
            error_console.print(message)  # without the outcome, since this may have struck after the release
            raise typer.Exit(1) from None
        error_console.print(message + outcome)
        raise typer.Exit(3 if isinstance(error, GateError) else 2) from None


def run_flow(name: str, settings: Path, **options: Any) -> Any:
    """Runs the flow of this name with a Prefect server and a display of progress, and returns its result."""
    from ..deployments.connection import prefect_for, start_server

    file = settings / "rppi.toml" if settings.is_dir() else settings
    if file.is_file():
        start_server(file.resolve().parent)  # the server then starts while the libraries load
    from ..project.settings import load_project

    project = load_project(settings)  # an error in the settings should not wait for Prefect to start
    with progress_bar("start Prefect"):
        from .. import flows

        with prefect_for(project.folder):
            return getattr(flows, name)(settings.resolve(), **options)
