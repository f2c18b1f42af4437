"""Turns characteristics into regressors, with everything learnt from one calibration's sales.

The formula library (formulaic) builds the columns, but it is never given a missing value. An unknown or implausible
value is first replaced by a placeholder. The regressors that read it are then set to NaN, and finally imputed from the
house's other regressors.
"""

import math
import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.coding_eras import CodingEras
from ..core.errors import InputError
from .cleaning.usual_ranges import usual_range
from .formula import EXTRA_TRANSFORMS, alias, column_uses, columns_of_term, parse, unaliased

MAX_LEVELS = 1000
MAX_REGRESSORS = 5000
ROWS_AT_ONCE = 200_000  # encoding holds several copies of them


@dataclass(frozen=True)
class Design:
    """A design turns characteristics into centred regressors, without an intercept. All but dummies have unit s.d."""

    levels: dict[str, list[str]]  # of each category
    medians: dict[str, float]  # of each numeric column
    limits: dict[str, tuple[float, float]]  # splines are flat beyond the sales that they learnt from
    spec: Any = None  # formulaic's ModelSpec
    centre: np.ndarray | float = 0.0  # by regressor
    spread: np.ndarray | float = 1.0  # by regressor
    covariance: Any = None  # of the standardised regressors, for imputing missing ones
    usual: dict[str, tuple[float, float]] = field(default_factory=dict)  # a number beyond these counts as missing
    era_shifts: dict[str, np.ndarray] = field(default_factory=dict)  # of a recoded category: levels × regressors

    @classmethod
    def learn(cls, characteristics: str, houses: pd.DataFrame, periods: np.ndarray | None = None) -> "Design":
        """Learns the levels, medians and scales of a formula's columns.

        Args:
            characteristics: The formula.
            houses: The table that the formula reads, with a row for each training sale.
            periods: The period of each sale. If it is given, the design also learns each number's usual range and each
                category's eras of coding.

        Raises:
            InputError: If a column is empty or has too many levels, or if the formula fails or is too large.
        """
        uses = column_uses(characteristics)
        levels = {}
        medians = {}
        limits = {}
        usual = {}
        for name in sorted(uses.all):
            known = houses[name].dropna()
            if known.empty:
                raise InputError(f"The characteristic '{name}' is empty in all sales to learn from.")
            if name in uses.categorical or not pd.api.types.is_numeric_dtype(known):
                levels[name] = _levels(name, known, is_also_numeric=name in uses.numeric)
                continue
            # A formula that compares a column with a number, as in I(built == 0), deals with its codes itself.
            is_compared = re.search(rf"(?<!\w){re.escape(name)}`?\s*[<>=]", characteristics)
            if periods is not None and not is_compared:
                usual[name] = usual_range(known.to_numpy(dtype=float), is_logged=name in uses.positive)
                known = known[known.astype(float).between(*usual[name])]
            medians[name] = float(known.median())
            if name in uses.splined:
                limits[name] = (float(known.min()), float(known.max()))
        _check_size(characteristics, levels)
        design = cls(levels, medians, limits, usual=usual)
        try:
            with np.errstate(all="ignore"):
                matrix = parse(characteristics).get_model_matrix(
                    design._filled(houses), context=EXTRA_TRANSFORMS, na_action="ignore", output="numpy"
                )
        except Exception as error:
            raise InputError(f"The characteristics '{characteristics}' fail: {error}") from error
        design = replace(design, spec=matrix.model_spec)
        del matrix
        return design._standardised(houses, periods)

    def as_stored(self) -> dict[str, Any]:
        """Returns all that the design has learnt, as numbers and text."""
        return vars(self) | {"spec": self.spec.transform_state}

    @classmethod
    def from_stored(cls, characteristics: str, stored: dict[str, Any]) -> "Design":
        """Rebuilds a design from its formula and the result of `as_stored`."""
        from formulaic import ModelSpec

        design = cls(**stored)
        spec = ModelSpec.from_spec(
            parse(characteristics), transform_state=stored["spec"], na_action="ignore", output="numpy"
        )
        # Formulaic works out the columns of a spec when it builds a matrix, so it is given one made-up house.
        house = pd.DataFrame({name: levels[:1] for name, levels in design.levels.items()} | design.medians, index=[0])
        with np.errstate(all="ignore"):
            matrix = spec.get_model_matrix(design._filled(house), context=EXTRA_TRANSFORMS)
        return replace(design, spec=matrix.model_spec)

    @property
    def names(self) -> tuple[str, ...]:
        """The name of each regressor."""
        return tuple(unaliased(name) for name in self.spec.column_names if name != "Intercept")

    def new_levels(self, houses: pd.DataFrame) -> np.ndarray:
        """Returns, for each house, the name of a characteristic whose level the calibration has not seen, or ''."""
        names = np.full(len(houses), "", dtype=object)
        for name, levels in self.levels.items():
            values = houses[name]
            is_new = values.notna() & ~values.astype("str").isin(levels)
            names[is_new.to_numpy()] = name
        return names

    def implausible(self, houses: pd.DataFrame) -> dict[str, np.ndarray]:
        """Returns, for each number with a usual range, a mask of the houses that lie outside it."""
        values = {name: houses[name].to_numpy(dtype=float) for name in self.usual}
        return {name: (values[name] < low) | (values[name] > high) for name, (low, high) in self.usual.items()}

    def missing(self, houses: pd.DataFrame) -> np.ndarray:
        """Returns a mask, as houses × regressors, of the regressors that `encode` imputes."""
        return np.isnan(self._raw(houses))

    def encode(self, houses: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """Computes the houses' regressors. A missing one is imputed by a linear regression on the known ones.

        Returns:
            The standardised regressors as houses × regressors, and a mask of the houses that had some imputed.
        """
        regressors = self._without_eras((self._raw(houses) - self.centre) / self.spread, houses)
        is_missing = np.isnan(regressors)
        is_imputed = is_missing.sum(axis=1) > 0
        patterns, pattern_of = np.unique(is_missing[is_imputed], axis=0, return_inverse=True)
        for number, is_absent in enumerate(patterns):
            rows = np.flatnonzero(is_imputed)[pattern_of == number]
            with_known = self.covariance[~is_absent]  # known regressors × all regressors
            slopes = np.linalg.pinv(with_known[:, ~is_absent], rcond=1e-8, hermitian=True) @ with_known[:, is_absent]
            # einsum, unlike BLAS, gives a row the same bits however many rows come with it.
            regressors[np.ix_(rows, is_absent)] = np.einsum("ij,jk->ik", regressors[rows][:, ~is_absent], slopes)
        return regressors, is_imputed

    def _standardised(self, houses: pd.DataFrame, periods: np.ndarray | None) -> "Design":
        """Returns the design with the centres, spreads, eras and covariance of these houses' regressors."""
        raw = self._raw(houses)
        for name, column in zip(self.names, raw.T, strict=True):
            if np.isnan(column).all():
                raise InputError(f"The characteristic '{name}' is not a finite number for any sale.")
        centre = np.nanmean(raw, axis=0)
        deviation = np.nanstd(raw, axis=0)
        is_dummy = (np.isin(raw, (0, 1)) | np.isnan(raw)).all(axis=0)
        is_constant = deviation < 1e-10 * (1 + np.abs(centre))
        spread = np.where(is_dummy | is_constant, 1.0, deviation)
        standard = np.divide(np.subtract(raw, centre, out=raw), spread, out=raw)  # in place, to save memory
        design = self if periods is None else self._with_eras(standard, houses, periods)
        standard = design._without_eras(standard, houses)
        is_complete = ~np.isnan(standard).any(axis=1)
        complete = standard if is_complete.all() else standard[is_complete]
        if len(complete) < 10 * raw.shape[1]:
            complete = np.nan_to_num(standard)
        covariance = complete.T @ complete / max(len(complete), 1)
        return replace(design, centre=centre, spread=spread, covariance=covariance)

    def _with_eras(self, regressors: np.ndarray, houses: pd.DataFrame, periods: np.ndarray) -> "Design":
        """Returns the design with the `era_shifts` of each category whose coding changes over time."""
        shifts = {}
        for name, levels in self.levels.items():
            codes = self._codes(name, houses)
            eras = CodingEras.learn(codes, periods, len(levels))
            if eras.has_break:
                reads_category = np.zeros(len(self.spec.column_names), dtype=bool)
                for term, columns in self.spec.term_indices.items():
                    reads_category[columns] = name in columns_of_term(term)
                shifts[name] = eras.shifts(codes, regressors) * reads_category[self._is_regressor]
        return replace(self, era_shifts=shifts)

    def _without_eras(self, regressors: np.ndarray, houses: pd.DataFrame) -> np.ndarray:
        """Subtracts the `era_shifts` from the regressors, in place."""
        for name, shifts in self.era_shifts.items():
            regressors -= shifts[self._codes(name, houses)]  # those of an unknown level are NaN anyway
        return regressors

    def _codes(self, name: str, houses: pd.DataFrame) -> np.ndarray:
        """Returns each house's position among a category's levels, or -1 if its level is unknown."""
        return pd.Index(self.levels[name]).get_indexer(pd.Index(houses[name].astype("str")))

    @property
    def _is_regressor(self) -> list[bool]:
        return [name != "Intercept" for name in self.spec.column_names]

    def _filled(self, houses: pd.DataFrame) -> pd.DataFrame:
        """Returns the table for formulaic. The first level, or the median, stands in for an unknown value."""
        columns: dict[str, Any] = {}
        for name, levels in self.levels.items():
            codes = self._codes(name, houses)
            columns[alias(name)] = pd.Categorical.from_codes(np.maximum(codes, 0), pd.Index(levels, dtype=object))
        implausible = self.implausible(houses)
        for name, median in self.medians.items():
            values = np.nan_to_num(houses[name].to_numpy(dtype=float), nan=median)
            if name in implausible:
                values[implausible[name]] = median
            columns[alias(name)] = np.clip(values, *self.limits.get(name, (-np.inf, np.inf)))
        return pd.DataFrame(columns, index=pd.RangeIndex(len(houses)))

    def _raw(self, houses: pd.DataFrame) -> np.ndarray:
        """Returns the regressors before they are standardised. Those that read an unknown value are NaN."""
        raw = np.empty((len(houses), len(self.names)))
        if self.names:
            for start in range(0, len(houses), ROWS_AT_ONCE):
                chunk = slice(start, start + ROWS_AT_ONCE)
                raw[chunk] = self._raw_rows(houses.iloc[chunk])
        return raw

    def _raw_rows(self, houses: pd.DataFrame) -> np.ndarray:
        with np.errstate(all="ignore"):
            matrix = np.array(self.spec.get_model_matrix(self._filled(houses), context=EXTRA_TRANSFORMS), float)
        unknown = houses.loc[:, [*self.levels, *self.medians]].isna()
        for name, levels in self.levels.items():
            unknown[name] = ~houses[name].astype("str").isin(levels)
        for name, is_outside in self.implausible(houses).items():
            unknown[name] |= is_outside
        for term, columns in self.spec.term_indices.items():
            reads_unknown = unknown[sorted(columns_of_term(term))].to_numpy(dtype=bool).any(axis=1)
            matrix[np.ix_(reads_unknown, columns)] = np.nan
        matrix[~np.isfinite(matrix)] = np.nan
        return matrix[:, self._is_regressor]


def _check_size(characteristics: str, levels: dict[str, list[str]]) -> None:
    """Refuses too many regressors before the matrix is built, since two crossed categories can fill the memory."""
    terms = [columns_of_term(term) for term in parse(characteristics)]
    size = sum(math.prod(len(levels[name]) for name in names if name in levels) for names in terms if names)
    if size > MAX_REGRESSORS:
        raise InputError(
            f"The characteristics '{characteristics}' make {size:,} regressors, and the limit is "
            f"{MAX_REGRESSORS:,}. Cross fewer categories."
        )


def _levels(name: str, known: pd.Series, is_also_numeric: bool) -> list[str]:
    if is_also_numeric:
        raise InputError(f"'{name}' is used both as a number and as a category. Use it in one way.")
    levels = sorted(known.astype("str").unique())
    if len(levels) > MAX_LEVELS:
        raise InputError(
            f"The characteristic '{name}' has {len(levels):,} levels, and the limit is {MAX_LEVELS:,}. "
            "If it is an id, leave it out; if it is a number, check how it is written."
        )
    return levels
