"""The settings that every series has, and the columns that they make a method read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

from ..core.periods import Frequency
from ..core.sales_table import CHARACTERISTIC, SIZES
from ..core.settings_errors import OneOrMore
from ..groups.breakdowns import Breakdown, as_breakdowns, columns_of
from ..preparation.formula import ColumnUses, column_uses

# A method ignores the columns in these roles unless it asks for them.
_SPECIAL_ROLES = ("appraisal", "completed", "barrier", "region")


class SeriesSettings(BaseModel):
    """The settings that all methods have. A method adds its own fields to them."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)

    method: str
    """The way in which the index is estimated."""
    frequency: Frequency = "quarter"
    """The length of a period. Weeks are ISO weeks."""
    characteristics: str | None = None
    """The formula of what describes a house. By default it is the logs of floor and lot area, but none in builder."""
    by_area: bool = False
    """Whether each area gets an index too."""
    strata: OneOrMore = ()
    """The columns to stratify by, from coarse to fine. Each stratum is estimated apart."""
    stratum_weights: str | None = None
    """The file of each stratum's weight by year. By default the weights are last year's expenditure."""
    by: tuple[Breakdown, ...] = ()
    """The breakdowns that get indexes from the same model: columns, "tier", or lists of them to cross."""
    weights: str | None = None
    """The column of sampling weights, which say for how many sales each one stands. By default all count alike."""
    min_sales: int = Field(default=20, ge=1)
    """The number of sales below which a period is flagged as thin."""
    remove_outliers: bool = True
    """Whether outliers are found and left out."""
    cooks_limit: float = Field(default=4.0, ge=0)
    """An outlier's Cook's distance exceeds this number divided by the sales in its regression."""
    residual_limit: float = Field(default=3.5, ge=0)
    """An outlier's residual exceeds this many standard deviations."""
    screening: Literal["robust", "cooks"] = "robust"
    """With "robust", gross errors, sites and changes of coding are caught too. "cooks" is Cook's distance alone."""
    splice: Literal["anchored", "movement"] = "anchored"
    """An "anchored" index makes up for its earlier errors. With "movement", a value is the last one times a link."""

    @field_validator("characteristics")
    @classmethod
    def _is_formula(cls, characteristics: str | None) -> str | None:
        column_uses(characteristics or "")
        return characteristics

    @field_validator("by", mode="before", json_schema_input_type=str | list[str | list[str]])
    @classmethod
    def _are_breakdowns(cls, by: Any) -> tuple[Breakdown, ...]:
        return as_breakdowns(by)


def uses_of_columns(settings: SeriesSettings) -> ColumnUses:
    """Returns what a series asks of the columns that its settings name.

    A column that forms strata or groups is a category, unless the formula reads it as a number.
    """
    in_formula = column_uses(settings.characteristics or "")
    weights = {settings.weights} if settings.weights else set()
    grouping = {*settings.strata, *columns_of(settings.by)} - in_formula.all
    numeric = in_formula.numeric | weights
    return ColumnUses(
        all=in_formula.all | grouping | weights,
        numeric=numeric,
        categorical=(in_formula.categorical | grouping) - numeric,
        positive=in_formula.positive | weights,
        splined=in_formula.splined,
    )


@dataclass(frozen=True)
class MethodInputs:
    """What a method reads of the input. Readers and checks use it, so that a bad cell costs only those who read it.

    A role is a meaning that rppi knows, such as "price" or "floor_area". The settings say which column plays it.
    All other columns are characteristics, which a formula, the strata or a breakdown name directly.
    """

    uses: ColumnUses  # the characteristics, by how they are used
    required_roles: frozenset[str]  # the input must have a column for each of these
    requested_roles: frozenset[str]  # the roles that the method asks for by name, whether it requires them or not
    has_default_formula: bool  # the default formula reads every size that the input has
    needs_stock: bool  # whether the index prices the project's file of the housing stock

    @property
    def characteristics(self) -> list[str]:
        """The names of the columns that the method reads besides those in roles."""
        return sorted(self.uses.all)

    def reads_role(self, role: str) -> bool:
        """Returns whether a sale's value in this role matters to the method."""
        return role not in _SPECIAL_ROLES or role in self.requested_roles

    def missing_roles(self, roles: set[str]) -> list[str]:
        """Returns the roles that the method requires and that are not among `roles`."""
        return sorted(self.required_roles - roles)

    def sizes(self, by_role: Mapping[str, Sequence[str]]) -> list[str]:
        """Returns the roles of size, floor area and lot area, that enter the estimate.

        Args:
            by_role: The user's names of the columns that play each role.
        """
        return [
            role
            for role in SIZES
            if role in by_role
            and (self.has_default_formula or role in self.requested_roles or by_role[role][0] in self.uses.all)
        ]

    def steady_columns(self, by_role: Mapping[str, Sequence[str]]) -> list[str]:
        """Returns the prices and sizes that the method reads, whose medians hardly move from period to period."""
        appraisal = ["appraisal"] if "appraisal" in self.requested_roles else []
        logged = [CHARACTERISTIC + name for name in sorted(self.uses.positive)]
        return ["price", *self.sizes(by_role), *appraisal, *logged]
