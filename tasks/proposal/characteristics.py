"""The formula of characteristics: measures with a known name, and whatever else predicts prices."""

import numpy as np
import pandas as pd

from ...models.preparation.ages import YEARS_SINCE
from ...models.preparation.formula import alias
from .columns import Column
from .draft import Draft
from .exclusions import agree, exclusion
from .trial import PriceTrial, dummies_of, numbers_of
from .vocabulary import is_just

# One column of each kind is taken on its name.
_MEASURES = (
    *("rooms", "bedrooms", "bathrooms", "year built", "age", "quality", "condition"),
    *("parking", "storey", "water", "view", "distance"),
)
_NOT_CHARACTERISTICS = ("money", "appraisal", "postcode", "municipality", "address", "street", "dealing")
_MAX_LEVELS, _FEW_LEVELS, _MIN_PER_LEVEL = 30, 12, 15
_MAX_TYPES, _MAX_OTHERS = 4, 8
_MIN_KNOWN = 0.3
_MIN_GAIN, _MAX_GAIN = 0.01, 0.8  # shares of the error; what removes more is a valuation in disguise


class Terms:
    """Chooses the terms of the formula, each on a trial that holds those chosen before it."""

    def __init__(self, draft: Draft, sales: pd.DataFrame) -> None:
        self.draft, self.sales, self.trial = draft, sales, PriceTrial(sales)
        self.chosen: dict[Column, str] = {}

    def choose(self, columns: list[Column], floor: Column | None, lot: Column | None) -> None:
        for column, log in ((floor, "log"), (lot, "log1p")):
            if column:
                self._take(column, log)
        if floor and (floor.numbers == 0).any():
            self.draft.set("sales.missing", floor.name, 0, "no dwelling has a floor area of 0")
        candidates = [each for each in columns if self._is_candidate(each)]
        for kind in _MEASURES:
            named = [each for each in candidates if each.says(kind) and each.is_numeric and not each.says("size")]
            named = [each for each in named if not self._repeats(each)]
            if column := max(named, key=lambda each: (round(each.filled, 1), -len(each.name)), default=None):
                self._take(column, "")
        types = [each for each in candidates if each.says("type") or (each.says(*_MEASURES) and not each.is_numeric)]
        types = [each for each in types if self._fits_as_category(each, _FEW_LEVELS)]
        for column in list(self._best_first(dict.fromkeys(types, "C")))[:_MAX_TYPES]:
            if not self._repeats(column):
                self._take(column, "C")
        self._take_what_predicts([each for each in candidates if each not in self.chosen])

    def formula(self) -> str:
        return " + ".join(self.chosen.values())

    def formula_with_ages(self) -> str:
        """Returns the formula with the age at the sale in place of each year, such as the year built."""
        years = [each for each in self.chosen if each.holds_years and (each.numbers == 0).mean() < 0.5]
        ages = {each: f"{YEARS_SINCE}({_quoted(each)})" for each in years if self.chosen[each] == _quoted(each)}
        return " + ".join((self.chosen | ages).values())

    def _take_what_predicts(self, columns: list[Column]) -> None:
        transforms = {each: how for each in columns if (how := self._transform(each)) is not None}
        gains = {}
        for column, alone in self._best_first(transforms).items():
            if len(gains) == _MAX_OTHERS or self._repeats(column):
                continue
            transform = transforms[column]
            # A small category costs little, so it need not also beat those that overlap with it.
            is_small = transform == "C" and column.levels <= _FEW_LEVELS
            gain = alone if is_small else self.trial.gain(self._regressors(column, transform))
            if gain > _MAX_GAIN:
                self.draft.doubts.append(f"Whether {column.name!r} describes the house. It predicts prices too well.")
            elif gain > _MIN_GAIN:
                gains[column.name] = gain
                self._take(column, transform)
            else:
                self.draft.leave_out("Left out because they add too little to the prediction of prices", column.name)
        if gains:
            self.draft.doubts.append(
                "Whether these describe the house as it was when sold. They are used because each cuts the error in "
                f"prices out of sample: {', '.join(f'{name} by {gain:.0%}' for name, gain in gains.items())}."
            )

    def _is_candidate(self, column: Column) -> bool:
        counts = column.text.loc[self.sales.index].value_counts()
        if counts.sum() <= _MIN_KNOWN * len(self.sales) or counts.sum() - counts.max() < _MIN_PER_LEVEL:
            return False
        is_named = column.says(*_MEASURES)
        is_key = column.says("id") and not is_named  # num_bed is a count
        is_key = is_key or any(is_just(column.name, kind) for kind in ("house number", "block", "plot", "flat"))
        is_date = column.is_date and not column.holds_years
        if is_key or is_date or "`" in column.name:
            return False
        is_named = is_named or column.says("type", "size", "floor area")
        if reason := exclusion(column, is_named, self.sales, self.trial):
            self.draft.leave_out(reason, column.name)
        return not reason and not column.says(*_NOT_CHARACTERISTICS)

    def _transform(self, column: Column) -> str | None:
        """Returns the transform under which a column predicts best, '' for none, or None if it has too many levels."""
        if not column.is_numeric or column.levels == 2 or column.says("type", "district"):
            return "C" if self._fits_as_category(column, _MAX_LEVELS) else None
        # A logarithm would quarantine later sales with a zero.
        options = ["", "log1p"] if column.numbers.min() >= 0 and not column.holds_years else [""]
        return max(options, key=lambda each: self.trial.gain(self._regressors(column, each)))

    def _fits_as_category(self, column: Column, most_levels: int) -> bool:
        return column.text.loc[self.sales.index].nunique() <= min(most_levels, len(self.sales) / _MIN_PER_LEVEL)

    def _best_first(self, transforms: dict[Column, str]) -> dict[Column, float]:
        gains = {each: self.trial.gain(self._regressors(each, how)) for each, how in transforms.items()}
        return dict(sorted(gains.items(), key=lambda item: -item[1]))

    def _regressors(self, column: Column, transform: str) -> np.ndarray:
        if transform == "C":
            return dummies_of(column.text.loc[self.trial.rows])
        values = column.numbers.loc[self.trial.rows]
        if transform == "log" or _has_unknown_years(column):
            values = values.where(values > 0)
        return numbers_of(values.clip(lower=0).apply(np.log1p) if transform else values)

    def _take(self, column: Column, transform: str) -> None:
        self.chosen[column] = f"{transform}({_quoted(column)})" if transform else _quoted(column)
        self.trial.add(self._regressors(column, transform))
        if _has_unknown_years(column):
            self.draft.set("sales.missing", column.name, 0, "a year of 0 is unknown")

    def _repeats(self, column: Column) -> bool:
        """Returns whether the column is a chosen one, or says much the same."""
        own = column.numbers.loc[column.numbers > 0]
        for other, term in self.chosen.items():
            if term.startswith("C(") and column.levels <= _MAX_LEVELS and _is_nested(column, other):
                return True
            if agree(column.numbers, other.numbers) or own.eq(other.numbers.loc[own.index]).mean() > 0.8:
                return True
        return column in self.chosen


def _has_unknown_years(column: Column) -> bool:
    """Returns whether some years are 0. Where most are, as in a year of renovation, 0 means never."""
    return column.holds_years and 0 < (column.numbers == 0).mean() < (1 if column.says("year built") else 0.5)


def _is_nested(one: Column, other: Column) -> bool:
    pairs = one.text.groupby([one.text, other.text]).size()
    return len(pairs) > 0 and max(pairs.groupby(level=each).max().sum() for each in (0, 1)) > 0.995 * pairs.sum()


def _quoted(column: Column) -> str:
    return column.name if alias(column.name) == column.name else f"`{column.name}`"
