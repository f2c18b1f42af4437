"""Commands that read what has been published."""

import datetime as dt
from pathlib import Path
from typing import Annotated

import typer

from .arguments import OneArea, OneSeries, SettingsFile, SomeSeries, date_option, plain_errors
from .printing import print_explanation, print_export, print_returns, print_values


def export(
    settings: SettingsFile = Path("rppi.toml"),
    output: Annotated[Path | None, typer.Option(metavar="FILE", help="Write here, not to the screen.")] = None,
    layout: Annotated[
        str | None, typer.Option("--format", metavar="F", help="Choose long, wide, xlsx or sdmx.")
    ] = None,
    series: SomeSeries = None,
    base: Annotated[str | None, typer.Option(metavar="P", help="Set this year or period to 100.")] = None,
    changes: Annotated[bool, typer.Option("--changes", help="Add changes on the period and the year.")] = False,
    min_sales: Annotated[int, typer.Option(metavar="N", min=0, help="Suppress values with fewer sales.")] = 0,
    seasonal: Annotated[bool, typer.Option("--seasonal", help="Add revisable seasonally adjusted values.")] = False,
    release: Annotated[str | None, typer.Option(metavar="N|DATE", help="Give that release as it stood.")] = None,
    dataflow: Annotated[
        str | None, typer.Option(metavar="ID", help="Name the SDMX dataflow, as AGENCY:ID(VERSION).")
    ] = None,
    amounts: Annotated[bool, typer.Option("--amounts", help="Add prices by floor area, and all amounts.")] = False,
    cpi: Annotated[Path | None, typer.Option(metavar="FILE", help="Deflate by these consumer prices.")] = None,
    frequency: Annotated[str | None, typer.Option(metavar="F", help="Average by month, quarter or year.")] = None,
    trailing: Annotated[int, typer.Option(metavar="N", min=1, help="Take the mean of the last N periods.")] = 1,
) -> None:
    """Write published indexes as a table for readers or other systems."""
    with plain_errors():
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
            release=_release_number_or_date(release) if release else None,
            dataflow=dataflow,
            amounts=amounts,
            cpi=cpi,
            frequency=frequency,
            trailing=trailing,
        )
        print_export(table, output)


def value(
    settings: SettingsFile,
    houses: Annotated[Path, typer.Argument(help="The file of houses, with the sales' columns.")],
    date: Annotated[dt.datetime | None, date_option("Value on this day, not in the latest period.")] = None,
    series: OneSeries = None,
    output: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the CSV here, not to the screen.")] = None,
    update: Annotated[bool, typer.Option("--update", help="Move the file's known prices by the local index.")] = False,
) -> None:
    """Price a list of houses, or update their known prices, with 95% intervals."""
    with plain_errors():
        from .. import flows

        values = flows.value(settings, houses, date=date and date.date(), series=series, update=update)
        print_values(values, output)


def explain(
    settings: SettingsFile = Path("rppi.toml"),
    series: OneSeries = None,
    period: Annotated[str | None, typer.Option(metavar="P", help="Explain this period, and not the latest.")] = None,
    area: OneArea = "all",
) -> None:
    """Split a period's change into trend, characteristic prices, location and sales mix."""
    with plain_errors():
        from .. import flows

        print_explanation(flows.explain(settings, series=series, period=period, area=area))


def returns(
    settings: SettingsFile = Path("rppi.toml"),
    series: OneSeries = None,
    area: OneArea = "all",
    cpi: Annotated[Path | None, typer.Option(metavar="FILE", help="Deflate by these consumer prices.")] = None,
    rents: Annotated[Path | None, typer.Option(metavar="FILE", help="Move rents with this index.")] = None,
    rental_yield: Annotated[
        float | None, typer.Option(metavar="SHARE", help="Start from this yearly yield, such as 0.04.")
    ] = None,
) -> None:
    """Compute returns on housing, test whether they can be forecast, and simulate investors."""
    with plain_errors():
        from .. import flows

        tables = flows.returns(settings, series=series, area=area, cpi=cpi, rents=rents, rental_yield=rental_yield)
        project_folder = settings if settings.is_dir() else settings.parent
        print_returns(tables, is_real=bool(cpi), folder=project_folder / "output")


def _release_number_or_date(text: str) -> int | dt.date:
    try:
        return int(text) if text.isdecimal() else dt.date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter("give a number, or a date such as 2016-12-31", param_hint="--release") from None
