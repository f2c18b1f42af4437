"""`rppi export`: tables to publish, from the ledger alone."""

import datetime as dt
from pathlib import Path

import pandas as pd

from ..models.core.errors import InputError, did_you_mean
from ..models.core.settings_errors import as_list
from ..project.access import ledger_at
from ..project.settings import load_project
from ..tasks.export.options import Options
from ..tasks.export.sdmx import DEFAULT_DATAFLOW, NO_VALUE, Dataflow, observations
from ..tasks.export.sdmx_structure import structure_bytes
from ..tasks.export.table import PER_FLOOR_AREA, measures_in, publishable
from ..tasks.export.wide import wide
from ..tasks.export.workbook import workbook_bytes
from ..tasks.runtime.csv_text import csv_text
from ..tasks.runtime.outputs import write_named_file

_FORMATS = ("long", "wide", "xlsx", "sdmx")


def export(
    settings: str | Path = "rppi.toml",
    output: str | Path | None = None,
    *,
    format: str | None = None,
    series: str | list[str] | None = None,
    base: str | None = None,
    changes: bool = False,
    min_sales: int = 0,
    seasonal: bool = False,
    release: int | dt.date | None = None,
    dataflow: str | None = None,
    amounts: bool = False,
    cpi: str | Path | None = None,
    frequency: str | None = None,
    trailing: int = 1,
) -> pd.DataFrame:
    """Returns the published values in the format's layout, and writes them to `output` if that is given.

    The table's `attrs["notes"]` holds the footnotes that belong under it.
    """
    project = load_project(Path(settings))
    output = Path(output) if output else None
    format = _format_for(output, format)
    if output and (project.folder / "ledger") in output.resolve().parents:
        raise InputError(f"--output: {output} is in the ledger, which only releases may write to.")
    options = Options(
        base and base.upper(), changes, min_sales, seasonal, Path(cpi) if cpi else None, frequency, trailing
    )
    ledger = ledger_at(project, release)
    names = as_list(series or [])
    published = ledger.values()
    assert ledger.latest and published is not None
    continued = project.series if release is None else ledger.latest.settings["series"]
    table, footnotes = publishable(ledger, names, continued, options)
    table = table if amounts else table.drop(columns=PER_FLOOR_AREA)
    if format == "wide":
        table = wide(table, measures_in(table, amounts))
    elif format == "sdmx":
        flow = Dataflow.called(dataflow or DEFAULT_DATAFLOW)
        chosen = published.loc[published["series"].isin(names)] if names else published
        table = observations(table, chosen, options.base, flow, amounts, options.derivation)
        table.attrs["no_value"] = NO_VALUE
        if output:
            renamed = chosen.assign(series=chosen["series"] + options.derivation)
            structure = output.with_suffix(".structure.xml")
            write_named_file(structure, structure_bytes(pd.concat([published, renamed]), flow, ledger.latest.cutoff))
            footnotes.append(f"The SDMX structure is in {structure}.")
    if output and format == "xlsx":
        sheets = {name: wide(table, [name]) for name in measures_in(table, amounts)}
        sheets |= {"long": table, "notes": pd.DataFrame({"notes": footnotes})}
        write_named_file(output, workbook_bytes(sheets))
    elif output:
        write_named_file(output, csv_text(table).encode())
    table.attrs["notes"] = footnotes
    return table


def _format_for(output: Path | None, format: str | None) -> str:
    is_workbook = bool(output and output.suffix.lower() == ".xlsx")
    format = format or ("xlsx" if is_workbook else "long")
    if format not in _FORMATS:
        raise InputError(f"--format: there is no format '{format}'. {did_you_mean(format, _FORMATS)}")
    if (format == "xlsx") != is_workbook:
        raise InputError("--format xlsx goes with an --output that ends in .xlsx. The other formats are CSV.")
    if output and output.is_dir():
        raise InputError(f"--output: {output} is a folder. Name a file in it.")
    return format
