"""Arguments in, a flow called, the result printed."""

import datetime as dt
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from .printing import console, errors, print_result, progress_bar

app = typer.Typer(
    help="Turns house sales into price indexes that never change once published.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


@app.command()
def run(
    settings: Annotated[Path, typer.Argument(help="The project's settings file.")] = Path("rppi.toml"),
    as_of: Annotated[
        dt.datetime | None,
        typer.Option(formats=["%Y-%m-%d"], metavar="DATE", help="See only sales dated and registered by then."),
    ] = None,
    series: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Run only this series.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Fit on this Dask cluster.")] = None,
    new_edition: Annotated[bool, typer.Option("--new-edition", help="Restate series as new editions.")] = False,
) -> None:
    """Estimate the project's series and publish what has become final."""
    with _plain_errors():
        _run(settings, as_of and as_of.date(), series, scheduler, new_edition)


@app.command()
def demo(
    folder: Annotated[Path, typer.Argument(help="Where to write the project.")] = Path("demo"),
    simulated: Annotated[bool, typer.Option("--simulated", help="Use simulated sales, not Seattle's.")] = False,
) -> None:
    """Write an example project on Seattle's sales, and run it."""
    with _plain_errors():
        from ..project.demo import write_demo

        for message in write_demo(folder, simulated):
            console.print(message)
        _run(folder / "rppi.toml")


def _run(
    settings: Path,
    as_of: dt.date | None = None,
    series: list[str] | None = None,
    scheduler: str | None = None,
    new_edition: bool = False,
) -> None:
    from ..project.settings import load_project

    load_project(settings)  # a slip in the settings shouldn't wait for Prefect to start
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    with progress_bar("start Prefect"):
        from .. import flows

        result = flows.run(settings.resolve(), as_of=as_of, series=series, scheduler=scheduler, new_edition=new_edition)
    print_result(result)


@contextmanager
def _plain_errors() -> Iterator[None]:
    from ..models.errors import GateError, InputError

    try:
        yield
    except (InputError, GateError) as error:
        errors.print(f"Error: {error}\nNothing was published.")
        raise typer.Exit(3 if isinstance(error, GateError) else 2) from None
    except OSError as error:
        errors.print(f"Error: {error}")
        raise typer.Exit(1) from None
