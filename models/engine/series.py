"""What the engine is given: one series, and a list of what to work out besides its index."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self, TypeVar

import pandas as pd

from ..audit.limits import Limits
from ..core.errors import InputError
from ..methods import Method
from ..preparation.schedule import Schedule
from .running import Handle, Runner
from .versions import VersionedSales


@dataclass(frozen=True, kw_only=True)
class SeriesPlan(Schedule):
    """Holds all that decides a series' index: its method, its sales and its calibration windows.

    The library uses this class as it is. The pipeline extends it, and reads the files that some settings name.
    """

    name: str = ""  # as rppi.toml has it; the library's series have none
    method: Method  # with any places in its settings in metres, like the sales
    sales: VersionedSales
    region_names: tuple[str, ...] = ()  # the columns of the role `region`, from coarse to fine
    by_role: Mapping[str, Sequence[str]] = field(default_factory=dict)  # the user's columns for each role
    limits: Limits = field(default_factory=Limits)  # of the audit
    final_through: int | None = None  # the last period that is final; a filter leaves its checkpoint there

    @property
    def row_count(self) -> int:
        return self.sales.row_count

    def with_versions(self, versions: pd.DataFrame) -> Self:
        """Returns the same series with other sales, which are in memory."""
        return replace(self, sales=VersionedSales.in_memory(versions))

    def error_prefix(self, part_name: str | None = None) -> str:
        """Returns what goes before the message of an error in the sales of the series, or of a stratum or market."""
        return f"{part_name}: " if part_name else ""

    @property
    def setting_prefix(self) -> str:
        """What goes before the message of an error that starts with the name of one of the series' settings."""
        return ""

    def construction_costs(self) -> pd.Series | None:
        """Returns the construction cost of each period, or None if the sales have it as a column."""
        return None

    def stock(self, runner: Runner) -> Handle[pd.DataFrame]:
        """Returns the housing stock, typed like the sales. Each house has a `fault`, which is '' if it is sound."""
        raise InputError('basket = "stock" reads a file, so it needs a project.')

    def stratum_weights(self) -> pd.DataFrame:
        """Returns the weights that the setting `stratum_weights` names, as years × strata."""
        raise InputError("stratum_weights reads a file, so it needs a project.")


SomeSeries = TypeVar("SomeSeries", bound=SeriesPlan)


@dataclass(frozen=True)
class Extras:
    """Lists what to work out besides the links. None of it changes the index."""

    diagnostics: bool = False  # the tables in which the method explains its fits
    location_map: bool = False  # one more such table, with what each place adds to a price
    all_statuses: bool = False  # the status of every sale, and not only of those that were not simply used
    predicts_every: int | None = None  # predict the price of one property in so many, for scoring; None: of none
    withheld_share: float = 0.0  # fit each part a second time without this share of the properties, for scoring
