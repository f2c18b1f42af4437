"""Arguments in, a flow called, the result printed."""

import datetime as dt
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from .printing import (
    console,
    errors,
    print_explanation,
    print_export,
    print_proposal,
    print_result,
    print_values,
    progress_bar,
)

app = typer.Typer(
    help="Turns house sales into price indexes that never change once published.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


_UNPUBLISHED = "\nNothing was published."
SettingsFile = Annotated[Path, typer.Argument(help="The project's settings file.")]
OneSeries = Annotated[str | None, typer.Option(metavar="NAME", help="A published series; by default the first.")]


def _date_option(text: str) -> Any:
    return typer.Option(formats=["%Y-%m-%d"], metavar="DATE", help=text)


@app.command()
def init(
    sales: Annotated[list[str], typer.Argument(help="Files of sales, or a glob in quotes.")],
    folder: Annotated[Path, typer.Option("--dir", metavar="DIR", help="Where to write rppi.toml.")] = Path(),
) -> None:
    """Look at the sales and write an rppi.toml for them."""
    with _plain_errors():
        from .. import flows

        proposal = flows.init(sales, folder)
        print_proposal(proposal.settings, proposal.guesses, proposal.doubts)


@app.command()
def check(settings: SettingsFile = Path("rppi.toml")) -> None:
    """Validate the settings and the sales, without fitting or publishing."""
    with _plain_errors():
        from .. import flows

        console.print("\n".join([*flows.check(settings), "The settings and the sales are fit to run."]))


@app.command()
def run(
    settings: SettingsFile = Path("rppi.toml"),
    as_of: Annotated[dt.datetime | None, _date_option("See only sales dated and registered by then.")] = None,
    series: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Run only this series.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Fit on this Dask cluster.")] = None,
    new_edition: Annotated[bool, typer.Option("--new-edition", help="Restate series as new editions.")] = False,
) -> None:
    """Estimate the project's series and publish what has become final."""
    with _plain_errors(_UNPUBLISHED):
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


@app.command()
def value(
    settings: SettingsFile,
    houses: Annotated[Path, typer.Argument(help="CSV or Parquet, with the columns that describe a sold house.")],
    date: Annotated[dt.datetime | None, _date_option("Value on this day, not in the latest period.")] = None,
    series: OneSeries = None,
    output: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the CSV here, not to the screen.")] = None,
) -> None:
    """Price a list of houses, with 95% intervals."""
    with _plain_errors():
        from .. import flows

        print_values(flows.value(settings, houses, date=date and date.date(), series=series), output)


@app.command()
def explain(
    settings: SettingsFile = Path("rppi.toml"),
    series: OneSeries = None,
    period: Annotated[str | None, typer.Option(metavar="P", help="Such as 2016-W51; by default the latest.")] = None,
    area: Annotated[str, typer.Option(metavar="ID", help="An area of a series with by_area.")] = "all",
) -> None:
    """Split a period's change into trend, characteristic prices, location and sales mix."""
    with _plain_errors():
        from .. import flows

        print_explanation(flows.explain(settings, series=series, period=period, area=area))


@app.command()
def export(
    settings: SettingsFile = Path("rppi.toml"),
    output: Annotated[Path | None, typer.Option(metavar="FILE", help="Write here, not to the screen.")] = None,
    layout: Annotated[str | None, typer.Option("--format", metavar="F", help="long, wide, xlsx or sdmx.")] = None,
    series: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Export only this series.")] = None,
    base: Annotated[str | None, typer.Option(metavar="P", help="The year or period that is 100.")] = None,
    changes: Annotated[bool, typer.Option("--changes", help="Add changes on the period and the year.")] = False,
    min_sales: Annotated[int, typer.Option(metavar="N", min=0, help="Suppress values with fewer sales.")] = 0,
    seasonal: Annotated[bool, typer.Option("--seasonal", help="Add revisable seasonally adjusted values.")] = False,
    release: Annotated[str | None, typer.Option(metavar="N|DATE", help="An earlier release, as it stood.")] = None,
    dataflow: Annotated[str | None, typer.Option(metavar="ID", help="For SDMX: AGENCY:ID(VERSION).")] = None,
) -> None:
    """Write published indexes as a table for readers or other systems."""
    with _plain_errors():
        from .. import flows

        table = flows.export(
            settings,
            output,
            format=layout,
            series=series,
            base=base,
            changes=changes,
            min_sales=min_sales,
            seasonal=seasonal,
            release=_release_called(release) if release else None,
            dataflow=dataflow,
        )
        print_export(table, output)


def _release_called(text: str) -> int | dt.date:
    try:
        return int(text) if text.isdecimal() else dt.date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter("give a number, or a date such as 2016-12-31", param_hint="--release") from None


def _run(
    settings: Path,
    as_of: dt.date | None = None,
    series: list[str] | None = None,
    scheduler: str | None = None,
    new_edition: bool = False,
) -> None:
    from ..project.settings import load_project

    load_project(settings)  # a slip in the settings shouldn't wait for Prefect to start
    with progress_bar("start Prefect"):
        from .. import flows

        result = flows.run(settings.resolve(), as_of=as_of, series=series, scheduler=scheduler, new_edition=new_edition)
    print_result(result)


@contextmanager
def _plain_errors(outcome: str = "") -> Iterator[None]:
    from ..models.errors import GateError, InputError

    try:
        yield
    except (InputError, GateError) as error:
        errors.print(f"Error: {error}{outcome}")
        raise typer.Exit(3 if isinstance(error, GateError) else 2) from None
    except OSError as error:
        errors.print(f"Error: {error}")
        raise typer.Exit(1) from None
