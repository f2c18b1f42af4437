"""What houses were worth in a published period: by their characteristics, or by their known prices."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ...models.core.errors import InputError
from ...models.core.periods import to_date, to_day
from ...models.engine.parts import FittedPart
from ...models.methods import ImputationMethod
from ...models.preparation.journal import NEVER
from ...models.queries import updating
from ...models.queries.houses import HouseColumns, pricing_columns
from ...models.queries.valuing import valuations
from ...models.reading.cells.text import name_key
from ...models.regions.country import Country
from ...models.repeat.pairs import PairRules
from ..estimation.series import Series
from ..reading.readers import read_pieces
from ..reading.readers.source import read_bytes
from ..reading.wanted import houses_layout
from ..runtime.context import Run

SETTING = "HOUSES"


@dataclass(frozen=True)
class HouseFile:
    """A file of houses, with the columns that it has."""

    run: Run
    series: Series
    path: Path
    keys: frozenset[str]  # the names of its columns, as `name_key` spells them

    @classmethod
    def at(cls, run: Run, series: Series, path: Path) -> "HouseFile":
        pieces = read_pieces(path, read_bytes(path, SETTING), None, houses_layout(run.project.settings.sales))
        # The houses may be on any sheet or in any member, whereas the pieces of one table are all alike.
        first = next(pieces, None)
        tables = [first, *(pieces if first.part else ())] if first else []
        return cls(run, series, path, frozenset(name_key(name) for table in tables for name in table.cells.columns))

    def columns_among(self, names: Iterable[str]) -> list[str]:
        """Returns those of the columns that the file has, under their name or an alias."""
        aliases = self.run.project.settings.sales.aliases
        return [name for name in names if self.keys & set(map(name_key, (name, *aliases.get(name, ()))))]

    def roles_among(self, roles: Iterable[str]) -> list[str]:
        """Returns those of the roles that the series reads and whose columns are all there."""
        columns = self.run.project.by_role
        columns |= dict.fromkeys(self.run.project.settings.polygons(), (*columns.get("x", ()), *columns.get("y", ())))
        read = (role for role in roles if role in self.series.roles and role in columns)
        return [role for role in read if len(self.columns_among(columns[role])) == len(columns[role])]

    @property
    def has_prices(self) -> bool:
        return len(self.roles_among(["date", "price"])) == 2

    @property
    def is_portfolio(self) -> bool:
        """Whether it holds prices to update: it has those and their dates, and little that describes a house."""
        needed = pricing_columns(self.series.method, self.series.roles)
        sizes = [role for role in needed.roles if role in ("floor_area", "lot_area")]
        found = len(self.columns_among(needed.characteristics) + self.roles_among(sizes))
        wanted = len(needed.characteristics + sizes)
        if self.series.method.strata:
            return self.has_prices and 2 * found < wanted
        return self.has_prices and (2 * found < wanted or not isinstance(self.series.method, ImputationMethod))

    def read(self, columns: HouseColumns) -> pd.DataFrame:
        return self.series.houses_in(self.run, self.path, SETTING, columns).load()


def period_on(series: Series, date: dt.date | None) -> int:
    """Returns the series' period that holds the date, by default its latest."""
    calendar = series.calendar
    first = series.windows[0].first
    last = series.windows[-1].last
    period = last if date is None else int(calendar.period_of(to_day(date)))
    if not first <= period <= last:
        start = to_date(calendar.start(first))
        end = to_date(calendar.end(last))
        raise InputError(f"--date {date}: '{series.name}' runs from {start} to {end}.")
    return period


def value_houses(
    series: Series, country: Country | None, parts: list[FittedPart], period: int, file: HouseFile, is_latest: bool
) -> pd.DataFrame:
    """Returns each house's value by the calibration that publishes the period."""
    columns = pricing_columns(series.method, series.roles)
    houses = file.read(columns._replace(roles=[*columns.roles, *file.roles_among(["property_id", "site"])]))
    values = valuations(series, country, parts, houses, period, is_latest)
    return houses[["row"]].assign(period=series.calendar.label(period)).join(values)


def updated_prices(run: Run, series: Series, country: Country | None, period: int, file: HouseFile) -> pd.DataFrame:
    """Returns the file's known prices, each moved to the period by the index of its place."""
    method = series.method
    scoring = run.project.settings.scoring
    versions = series.scored_versions(run).load()
    sales = versions.loc[versions["known_until"] == NEVER]
    houses = file.read(updating.updating_columns(file.roles_among(updating.PLACING), file.columns_among(method.strata)))
    values = run.ledger.values_of(series.name, series.edition.number)
    assert values is not None
    pairs = PairRules(scoring.min_holding_days, scoring.max_annual_gain)
    return updating.updated_prices(method, country, series.windows[-1], values, sales, pairs, houses, period)
