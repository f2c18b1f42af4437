"""Small projects that are read below the flow."""

import tempfile
from pathlib import Path
from unittest.mock import patch

import pandas as pd

from rppi.project.ledger import Ledger
from rppi.project.settings import load_project
from rppi.project.storage import LocalStorage
from rppi.project.store import Store
from rppi.tasks.intake import ingest
from rppi.tasks.intake.borders import foreign_rows
from rppi.tasks.intake.conflicts import conflicts_of
from rppi.tasks.intake.sales_store import RowRules, ruled, sources_of
from rppi.tasks.reading.locating import locator_of
from rppi.tasks.runtime.context import Run
from rppi.tasks.runtime.workers import Workers


def project_with(folder: Path, files, sales="", columns="", rest="", series='method = "median"', date='"date"'):
    """`files` maps names to text, bytes or tables; the other arguments are lines of rppi.toml."""
    for name, content in files.items():
        content = content if isinstance(content, str | bytes) else content.to_csv(index=False)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    (folder / "rppi.toml").write_text(
        f'[sales]\npath = "in*"\n{sales}\n[sales.columns]\ndate = {date}\nprice = "price"\n{columns}\n{rest}\n'
        f"[series.main]\n{series}",
        encoding="utf-8",
    )
    return folder / "rppi.toml"


def rows_of(settings):
    """The typed rows of all partitions in the order of delivery, with why each is set aside."""
    project = load_project(settings)
    with Workers() as workers, tempfile.TemporaryDirectory() as cache, patch.object(ingest, "_check_series"):
        run = Run(project, Ledger(project.folder / "ledger"), workers)
        run.store = Store(LocalStorage(Path(cache)))
        delivery = ingest.ingest(run)
        locator = locator_of(project, project.roles, delivery.projection)
        rules = RowRules(project.settings.sales, project.roles, project.characteristics.positive, locator)
        tables = list(delivery.tables)
        sources = sources_of(delivery)
        foreign = foreign_rows(run, project.settings.sales, sources)
        parts = [ruled(*partition, tables, rules) for partition in zip(sources, foreign, strict=True)]
    rows, succeeded = map(pd.concat, zip(*parts, strict=True))
    rows = rows.sort_values(["file", "row"], key=lambda each: each.map(tables.index) if each.name == "file" else each)
    rows = rows.reset_index(drop=True)
    rows.attrs = {
        "projection": delivery.projection,
        "precision": ingest.precision_of(delivery.files),
        "conflicts": conflicts_of(succeeded, delivery.tables),
        "conventions": {"used": delivery.reading, "notices": delivery.notices},
    }
    return rows


def read(folder, files, *lines, **named):
    return rows_of(project_with(folder, files, *lines, **named))
