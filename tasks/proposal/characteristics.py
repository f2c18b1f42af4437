"""Chooses the formula of characteristics: measures with a known name, and whatever else predicts prices.

Each chosen column becomes one term of the formula, under a transform: none, a logarithm, or a category.
"""

import numpy as np
import pandas as pd

from ...models.preparation.formula import YEARS_SINCE, alias
from .columns import Column
from .draft import Draft
from .exclusions import rank_alike, reason_to_exclude
from .trial import PriceTrial, dummy_regressors, numeric_regressor
from .vocabulary import is_exactly

# The transforms, by their names in a formula.
_PLAIN = ""
_LOG = "log"
_LOG1P = "log1p"
_CATEGORY = "C"

# For each of these concepts, one column is taken because of its name.
_MEASURES = (
    *("rooms", "bedrooms", "bathrooms", "year built", "age", "quality", "condition"),
    *("parking", "storey", "water", "view", "distance"),
)
_NOT_CHARACTERISTICS = ("money", "appraisal", "postcode", "municipality", "address", "street", "dealing")
_ADDRESS_PARTS = ("house number", "block", "plot", "flat")
_MAX_LEVELS = 30
_FEW_LEVELS = 12
_MIN_SALES_PER_LEVEL = 15
_MAX_NAMED_CATEGORIES = 4
_MAX_OTHER_PREDICTORS = 8
_MIN_FILLED_SHARE = 0.3
# A gain is the share of the error in prices that a column removes.
_MIN_GAIN = 0.01
_MAX_GAIN = 0.8  # a column that removes more is a valuation under another name


class Terms:
    """Chooses the terms of the formula. Each column is tested on a trial that holds those chosen before it.

    Attributes:
        chosen: The term of each chosen column, such as `log(floor_area)`, in the order of the formula.
    """

    def __init__(self, draft: Draft, sales: pd.DataFrame) -> None:
        self.draft = draft
        self.sales = sales
        self.trial = PriceTrial(sales)
        self.chosen: dict[Column, str] = {}

    def choose(self, columns: list[Column], floor: Column | None, lot: Column | None) -> None:
        """Takes the floor and lot area, then the columns with a known name, then any others that predict prices."""
        if floor:
            self._take(floor, _LOG)
        if lot:
            self._take(lot, _LOG1P)
        if floor and (floor.numbers == 0).any():
            self.draft.set("sales.missing", floor.name, 0, "no dwelling has a floor area of 0")
        candidates = [column for column in columns if self._is_candidate(column)]
        self._take_named_measures(candidates)
        self._take_named_categories(candidates)
        self._take_other_predictors([column for column in candidates if column not in self.chosen])

    def formula(self) -> str:
        """Returns the formula, which is empty if no column was chosen."""
        return " + ".join(self.chosen.values())

    def formula_with_ages(self) -> str:
        """Returns the formula with the age at the sale in place of each year, such as the year built."""
        terms = []
        for column, term in self.chosen.items():
            is_plain_year = term == _quoted(column) and column.holds_years and (column.numbers == 0).mean() < 0.5
            terms.append(f"{YEARS_SINCE}({term})" if is_plain_year else term)
        return " + ".join(terms)

    def _is_candidate(self, column: Column) -> bool:
        """Returns whether the column may describe the house. The draft learns of any reason to exclude it."""
        counts = column.text.loc[self.sales.index].value_counts()
        is_sparse = counts.sum() <= _MIN_FILLED_SHARE * len(self.sales)
        if is_sparse or counts.sum() - counts.max() < _MIN_SALES_PER_LEVEL:
            return False
        is_measure = column.mentions(*_MEASURES)
        is_id = column.mentions("id") and not is_measure  # num_bed is a count
        is_address_part = any(is_exactly(column.name, concept) for concept in _ADDRESS_PARTS)
        is_date = column.is_date and not column.holds_years
        if is_id or is_address_part or is_date or "`" in column.name:
            return False
        has_known_name = is_measure or column.mentions("type", "size", "floor area")
        reason = reason_to_exclude(column, has_known_name, self.sales, self.trial)
        if reason:
            self.draft.leave_out(reason, column.name)
            return False
        return not column.mentions(*_NOT_CHARACTERISTICS)

    def _take_named_measures(self, candidates: list[Column]) -> None:
        """Takes one numeric column for each measure: the best filled, and of those the one with the shortest name."""
        for measure in _MEASURES:
            named = [
                column
                for column in candidates
                if column.mentions(measure)
                and column.is_numeric
                and not column.mentions("size")
                and not self._is_redundant(column)
            ]
            if named:
                best = max(named, key=lambda column: (round(column.filled_share, 1), -len(column.name)))
                self._take(best, _PLAIN)

    def _take_named_categories(self, candidates: list[Column]) -> None:
        """Takes the best of the columns with few levels that are named like a type, or give a measure in words."""
        categories = [
            column
            for column in candidates
            if (column.mentions("type") or (column.mentions(*_MEASURES) and not column.is_numeric))
            and self._fits_as_category(column, _FEW_LEVELS)
        ]
        ranked = list(self._gains_best_first(dict.fromkeys(categories, _CATEGORY)))
        for column in ranked[:_MAX_NAMED_CATEGORIES]:
            if not self._is_redundant(column):
                self._take(column, _CATEGORY)

    def _take_other_predictors(self, columns: list[Column]) -> None:
        """Takes the columns that improve the prediction of prices, whatever their names."""
        transforms = {}
        for column in columns:
            transform = self._best_transform(column)
            if transform is not None:
                transforms[column] = transform
        taken_gains = {}
        for column, first_gain in self._gains_best_first(transforms).items():
            if len(taken_gains) == _MAX_OTHER_PREDICTORS or self._is_redundant(column):
                continue
            transform = transforms[column]
            # A small category costs little, so it need not also beat the columns that overlap with it.
            is_small_category = transform == _CATEGORY and column.level_count <= _FEW_LEVELS
            gain = first_gain if is_small_category else self._gain(column, transform)
            if gain > _MAX_GAIN:
                self.draft.doubts.append(f"Whether {column.name!r} describes the house. It predicts prices too well.")
            elif gain > _MIN_GAIN:
                taken_gains[column.name] = gain
                self._take(column, transform)
            else:
                self.draft.leave_out("Left out because they add too little to the prediction of prices", column.name)
        if taken_gains:
            self.draft.doubts.append(
                "Whether these describe the house as it was when sold. They are used because each cuts the error in "
                f"prices out of sample: {', '.join(f'{name} by {gain:.0%}' for name, gain in taken_gains.items())}."
            )

    def _best_transform(self, column: Column) -> str | None:
        """Returns the transform under which a column predicts best, or None for a category with too many levels."""
        if not column.is_numeric or column.level_count == 2 or column.mentions("type", "district"):
            return _CATEGORY if self._fits_as_category(column, _MAX_LEVELS) else None
        # A plain logarithm is not tried, because it would quarantine later sales with a zero.
        transforms = [_PLAIN, _LOG1P] if column.numbers.min() >= 0 and not column.holds_years else [_PLAIN]
        return max(transforms, key=lambda transform: self._gain(column, transform))

    def _fits_as_category(self, column: Column, max_levels: int) -> bool:
        level_count = column.text.loc[self.sales.index].nunique()
        return level_count <= min(max_levels, len(self.sales) / _MIN_SALES_PER_LEVEL)

    def _gains_best_first(self, transforms: dict[Column, str]) -> dict[Column, float]:
        gains = {column: self._gain(column, transform) for column, transform in transforms.items()}
        return {column: gains[column] for column in sorted(gains, key=lambda column: -gains[column])}

    def _gain(self, column: Column, transform: str) -> float:
        return self.trial.gain(self._regressors(column, transform))

    def _regressors(self, column: Column, transform: str) -> np.ndarray:
        if transform == _CATEGORY:
            return dummy_regressors(column.text.loc[self.trial.rows])
        values = column.numbers.loc[self.trial.rows]
        if transform == _LOG or _has_unknown_years(column):
            values = values.where(values > 0)
        if transform != _PLAIN:
            values = values.clip(lower=0).apply(np.log1p)
        return numeric_regressor(values)

    def _take(self, column: Column, transform: str) -> None:
        self.chosen[column] = _quoted(column) if transform == _PLAIN else f"{transform}({_quoted(column)})"
        self.trial.add(self._regressors(column, transform))
        if _has_unknown_years(column):
            self.draft.set("sales.missing", column.name, 0, "a year of 0 is unknown")

    def _is_redundant(self, column: Column) -> bool:
        """Returns whether the column is already chosen, or says much the same as one that is."""
        positive = column.numbers.loc[column.numbers > 0]
        for chosen, term in self.chosen.items():
            is_category = term.startswith(f"{_CATEGORY}(")
            if is_category and column.level_count <= _MAX_LEVELS and _are_nested(column, chosen):
                return True
            if rank_alike(column.numbers, chosen.numbers):
                return True
            if positive.eq(chosen.numbers.loc[positive.index]).mean() > 0.8:
                return True
        return column in self.chosen


def _has_unknown_years(column: Column) -> bool:
    """Returns whether some years are 0 for unknown. Where most are 0, as in a year of renovation, 0 means never."""
    max_zero_share = 1 if column.mentions("year built") else 0.5
    return column.holds_years and 0 < (column.numbers == 0).mean() < max_zero_share


def _are_nested(left: Column, right: Column) -> bool:
    """Returns whether the level of one of the columns nearly always decides the level of the other."""
    counts = left.text.groupby([left.text, right.text]).size()
    if counts.empty:
        return False
    decided_rows = max(counts.groupby(level=side).max().sum() for side in (0, 1))
    return decided_rows > 0.995 * counts.sum()


def _quoted(column: Column) -> str:
    """Returns the column's name as a formula must write it."""
    return column.name if alias(column.name) == column.name else f"`{column.name}`"
