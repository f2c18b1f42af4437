"""One edition of a series, as a run sees it."""

import datetime as dt
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from ...models.core.errors import GateError, InputError
from ...models.engine.running import Handle, Kept, Runner, keep, step
from ...models.engine.series import Extras, SeriesPlan
from ...models.engine.versions import JoinedTables, VersionedSales
from ...models.evaluation.scores import is_scored, scoring_step
from ...models.groups.breakdowns import columns_of
from ...models.preparation.cutoff import Cutoff
from ...models.preparation.encoding import hashed_properties
from ...models.preparation.gates import Finding
from ...models.queries.houses import HouseColumns, pricing_columns
from ...project.partitions import Months
from ...project.settings import Project
from ..journal.changes import Delivered
from ..journal.editions import Edition
from ..journal.segments import Segment, versioned_sales_of
from ..reading.dated_values import values_by_period
from ..runtime.outputs import write_csv
from .side_files import houses_in_file, read_stratum_weights


@dataclass(frozen=True, kw_only=True)
class Series(SeriesPlan):
    """Holds a series for the engine, together with what the project, the ledger and the delivery say about it."""

    project: Project
    edition: Edition  # its `method` has the settings as the user wrote them
    roles: list[str]  # the roles of the columns that it reads
    projection: str | None  # the coordinate system in which x and y are metres; None if they came so
    history_until: dt.date
    cutoff: Cutoff
    stored_segments: list[Segment]  # its journal as the ledger has it
    changes: list[Segment] = field(default_factory=list)  # what this run adds to the journal
    delivered: list[Delivered] = field(default_factory=list)  # none in a query
    faults: pd.DataFrame = field(default_factory=pd.DataFrame)  # the bad cells that cost it a row
    inherited: int | None = None  # how many sales only the journal has; None if no file was gone
    delivery_findings: list[Finding] = field(default_factory=list)  # on how the delivery follows the earlier ones
    notices: list[str] = field(default_factory=list)

    def sales_in(self, months: Months) -> VersionedSales:
        """Returns the sales of exactly these months."""
        sales = versioned_sales_of([*self.stored_segments, *self.changes], self.sales.column_types, months)
        return replace(sales, spellings=self.sales.spellings)

    def extras(self, is_reported: bool) -> Extras:
        """Returns what a run works out besides the links. Only a reported series gets diagnostics and a scoring fit."""
        has_diagnostics = is_reported and bool(self.method.tables)
        can_withhold = is_reported and "property_id" in self.roles
        return Extras(
            diagnostics=has_diagnostics,
            location_map=has_diagnostics,
            predicts_every=scoring_step(self.row_count),
            withheld_share=self.project.settings.scoring.withheld_share if can_withhold else 0.0,
        )

    def scored_versions(self, runner: Runner) -> Handle[pd.DataFrame]:
        """Returns all the versions of the properties that are scored. A large series scores an even selection."""
        every = scoring_step(self.row_count)
        if every == 1:
            return self.sales
        return JoinedTables(runner.run_all([thin_block(block, every) for block in self.sales.by_block()]))

    def error_prefix(self, part_name: str | None = None) -> str:
        return f"series.{self.name} ({part_name}): " if part_name else f"series.{self.name}: "

    @property
    def setting_prefix(self) -> str:
        return f"series.{self.name}."

    def construction_costs(self) -> pd.Series:
        """Returns the construction cost of each period. A period that is still open may take the last known cost."""
        assert self.project.settings.construction_costs
        path = self.project.folder / self.project.settings.construction_costs.path
        periods = range(self.windows[0].first, self.windows[-1].last + 1)
        costs = values_by_period(path, "construction_costs.path", self.calendar, periods)
        for period in periods:
            if pd.isna(costs[period]) and period <= (self.final_through or periods.start):
                raise InputError(
                    f"construction_costs.path: {path} does not cover {self.calendar.label(period)}, which "
                    f"'{self.name}' needs. Add it, or keep the period open with --as-of or release.lag_days."
                )
        return costs.ffill()

    def stratum_weights(self) -> pd.DataFrame:
        assert self.method.stratum_weights
        path = self.project.folder / self.method.stratum_weights
        return read_stratum_weights(path, f"{self.setting_prefix}stratum_weights", self.method.strata)

    def stock(self, runner: Runner) -> Kept[pd.DataFrame]:
        """Reads and checks the stock. Its bad rows are listed in output/, unless this is only a query."""
        assert self.project.settings.stock
        path = self.project.folder / self.project.settings.stock.path
        columns = pricing_columns(self.method, self.roles, columns_of(self.method.by))
        stock = self.houses_in(runner, path, "stock.path", columns)
        if self.delivered:
            self._report_bad_houses(stock.load_columns(["row", "fault"]))
        return stock

    def houses_in(self, runner: Runner, path: Path, setting: str, columns: HouseColumns) -> Kept[pd.DataFrame]:
        """Reads these columns of a file of houses, typed like the series' sales. `setting` names the file in errors."""
        characteristics = columns.typed_like(self.sales.column_types)
        logged = sorted(self.method.inputs.uses.positive & characteristics.all)
        return houses_in_file(runner, self.project, path, setting, columns, characteristics, logged, self.projection)

    def _report_bad_houses(self, faults: pd.DataFrame) -> None:
        bad = faults.loc[faults["fault"] != ""]
        listing = self.project.output / f"stock_quarantine_{self.name}.csv"
        write_csv(listing, bad)
        if len(bad) > self.project.settings.sales.max_bad_share * len(faults) or len(bad) == len(faults):
            raise GateError(f"{len(bad):,} of {len(faults):,} rows of the stock are bad. They are listed in {listing}.")
        notice = f"Rows of the stock that are left out: {len(bad):,} (see {listing.name})."
        if len(bad) and notice not in self.notices:
            self.notices.append(notice)


@step("thinned", version=1)
def thin_block(block: VersionedSales, every: int) -> Kept[pd.DataFrame]:
    """Keeps the versions of one property in so many, for the measures that no further sale would sharpen."""
    versions = block.load()
    return keep("versions", versions.loc[is_scored(hashed_properties(versions), versions["row_id"].to_numpy(), every)])
