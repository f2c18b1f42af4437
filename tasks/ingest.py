"""Ingest: the delivered files as one typed table. Nothing is dropped here."""

import glob
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ..expectations.sales import DATE_ROLES, RAGGED, UNREADABLE
from ..models.errors import InputError
from ..models.periods import to_days
from ..models.sales_table import TRAIT
from ..project.files import sha256
from ..project.settings import PLANAR, Project
from ..project.store import Artifact, Stage
from .cells import as_dates, as_numbers, as_text
from .context import Run, stage
from .projection import local_projection, to_metres
from .readers import read_cells

INGEST = Stage("ingest", 1)
_TEXT_ROLES = ("sale_id", "property_id", "area")


@dataclass(frozen=True)
class Delivery:
    rows: Artifact
    inputs: dict[str, str]  # file → sha256
    projection: str | None


@stage("ingest")
def ingest(run: Run) -> Delivery:
    project, sales, traits = run.project, run.project.settings.sales, run.project.traits
    # Each file is read once, so that what is hashed is what is parsed.
    contents = {name: _read(project.folder / name) for name in _file_names(project)}
    inputs = {name: sha256(content) for name, content in contents.items()}
    kinds = [sorted(names) for names in (traits.all, traits.numeric, traits.categorical)]
    key = [inputs, sales.crs, sales.date_format, sales.columns, kinds]

    def typed(projection: str | None) -> Artifact:
        return run.store.cached(INGEST, [key, projection], lambda: _typed_table(project, contents, projection))

    rows = typed(None)
    published = run.ledger.latest.projection if run.ledger.latest else None
    if published and published != rows.notes()["projection"]:
        rows = typed(published)
    return Delivery(rows, inputs, rows.notes()["projection"])


def _file_names(project: Project) -> list[str]:
    names = []
    for pattern in project.settings.sales.path:
        is_literal = (project.folder / pattern).exists()
        found = [pattern] if is_literal else glob.glob(pattern, root_dir=project.folder, recursive=True)  # noqa: PTH207
        if not found:
            raise InputError(f"sales.path: no file matches {project.folder / pattern}.")
        names += sorted(found)
    return list({(project.folder / name).resolve(): name for name in names}.values())


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except (IsADirectoryError, PermissionError) as error:
        raise InputError(f"sales.path: {path} cannot be read ({error.strerror}).") from None


def _typed_table(project: Project, contents: dict[str, bytes], projection: str | None) -> pd.DataFrame:
    sales, traits = project.settings.sales, project.traits
    by_role = sales.columns.by_role()
    wanted = dict.fromkeys(sorted(traits.all), "a series' characteristics")
    wanted |= {name: f"sales.columns.{role}" for role, names in by_role.items() for name in names}
    texts, sources = [], []
    for name, content in contents.items():
        cells, ragged = read_cells(project.folder / name, content, wanted)
        texts.append(pd.DataFrame({column: as_text(values) for column, values in cells.items()}))
        sources.append(pd.DataFrame({"file": name, "row": cells.index, RAGGED: ragged.reindex(cells.index)}))
    text, table = pd.concat(texts, ignore_index=True), pd.concat(sources, ignore_index=True)
    if table.empty:
        raise InputError(f"There are no sales in {', '.join(contents)}.")

    def add(column: str, cells: pd.Series, parsed: pd.Series) -> None:
        table[column], table[UNREADABLE + column] = parsed, cells.where(parsed.isna())

    for role, names in by_role.items():
        cells = text.loc[:, names[0]]
        if role in _TEXT_ROLES:
            table[role] = _joined(text.loc[:, list(names)])
        else:
            add(role, cells, as_dates(cells, sales.date_format) if role in DATE_ROLES else as_numbers(cells))
    for name in sorted(traits.all):
        cells = text.loc[:, name]
        numbers = as_numbers(cells)
        looks_numeric = name not in traits.categorical and 2 * numbers.count() >= cells.count()
        if name in traits.numeric or looks_numeric:
            add(TRAIT + name, cells, numbers)
        else:
            table[TRAIT + name] = cells
    if "x" in table and sales.crs != PLANAR:
        projection = _project(table, sales.crs, projection, text.loc[:, [*by_role["x"], *by_role["y"]]])
    table.attrs = {"projection": projection}
    return table


def _joined(parts: pd.DataFrame) -> pd.Series:
    """An id from one column or several; empty only if all are."""
    first, *others = (parts.iloc[:, number].fillna("") for number in range(parts.shape[1]))
    for other in others:
        first = first + "\x1f" + other
    return first.where(parts.notna().any(axis=1))


def _project(table: pd.DataFrame, crs: str, projection: str | None, written: pd.DataFrame) -> str | None:
    places = table[["x", "y"]].to_numpy(copy=True)
    places[(places == 0).all(axis=1)] = np.nan  # how geocoders say that they found nothing
    projection = projection or local_projection(crs, places, to_days(table["date"]))
    metres = to_metres(crs, projection, places)
    is_nowhere = ~np.isnan(places.sum(axis=1)) & np.isnan(metres.sum(axis=1))
    table.loc[is_nowhere, UNREADABLE + "x"] = (written.iloc[:, 0] + " " + written.iloc[:, 1])[is_nowhere]
    table[["x", "y"]] = metres
    return projection
