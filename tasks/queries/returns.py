"""Returns: the tables of `rppi returns`."""

from pathlib import Path

import numpy as np
import pandas as pd

from ...models.core.diagnostic_tables import Tables
from ...models.core.errors import InputError
from ...models.core.periods import Calendar, to_days
from ...models.engine.parts import FittedPart
from ...models.investment.investors import Town, simulate_investors
from ...models.investment.returns import forecastability, real_returns
from ...models.methods import Method
from ...models.methods.hwang_quigley import HwangQuigley
from ...models.repeat.diffusion import ErrorProcess
from ..estimation.series import Series
from ..reading.dated_values import values_by_period
from ..runtime.context import Run
from .published import published_values

_HOLDING_YEARS = 2


def return_tables(
    run: Run, series: Series, area: str, cpi: Path | None, rents: Path | None, rental_yield: float | None
) -> Tables:
    """Returns the tables of a series' returns and of their forecastability, from its final values.

    A return that rests on an imputed value stays out of the regressions.
    """
    if rents and not rental_yield:
        raise InputError("--rents gives only the movement of rents. Add --rental-yield, such as 0.04, for their level.")
    if not 0 <= (rental_yield or 0) < 1:
        raise InputError(f"--rental-yield is a year's rent as a share of the price, such as 0.04, not {rental_yield}.")
    calendar = series.calendar
    values = published_values(run, series, area)
    values = values.loc[values["status"] == "final"]
    if len(values) < 2:
        raise InputError(f"'{series.name}' needs two final values for a return.")
    values = values.set_axis(calendar.period_of(to_days(values["start"])))
    periods = range(values.index[0], values.index[-1] + 1)
    index = values.loc[:, "value"]

    def read(path: Path, option: str) -> pd.Series:
        found = values_by_period(path, option, calendar, periods)
        if found.isna().any():
            raise InputError(f"{option}: {path} does not cover {calendar.label(int(found.isna().idxmax()))}.")  # pyright: ignore
        return found

    rent_index = read(rents, "--rents") if rents else index.shift().fillna(index.iloc[0])
    rent = (rental_yield or 0) * calendar.years * index.iloc[0] * rent_index / rent_index.iloc[0]
    returns = real_returns(index, rent, read(cpi, "--cpi") if cpi else pd.Series(1.0, index.index))
    is_imputed = values["flag"] == "imputed"
    returns.insert(0, "period", values["period"])
    returns["flag"] = np.where(is_imputed | is_imputed.shift(fill_value=False), "imputed", "")[1:]
    usable = returns.loc[:, "real_return"].where(returns["flag"] == "")
    return {"returns": returns.reset_index(drop=True), "forecastability": forecastability(usable)}


def has_error_process(method: Method) -> bool:
    """Returns whether the method estimates how the errors in prices persist in time and spread to neighbours."""
    return isinstance(method, HwangQuigley) and not method.strata


def diffusion_tables(calibration: FittedPart) -> Tables:
    """Returns the impulse response and the simulated investors, from a `hwang-quigley` calibration's error process."""
    method = calibration.method
    learnt = calibration.model.load_fits().calibration
    assert isinstance(method, HwangQuigley)
    if not learnt.maximum:
        return {}
    fitted = learnt.maximum.processes
    truth = fitted["full"]
    per_year = Calendar(method.frequency).per_year
    town = Town.of(method.fitter.neighbourhood, truth.spread)
    # As in the paper, the third investor takes every price at face value.
    beliefs = {
        "mean reversion and diffusion": truth,
        "mean reversion": fitted["rho = 0"],
        "random walk": ErrorProcess(1.0, 0.0, 1.0, 0.0),
    }
    investors, distribution = simulate_investors(truth, beliefs, town, _HOLDING_YEARS * per_year)
    investors.insert(
        1, "lambda", investors["belief"].map({name: belief.persistence for name, belief in beliefs.items()})
    )
    investors.insert(2, "rho", investors["belief"].map({name: belief.spread for name, belief in beliefs.items()}))
    response = town.impulse_response(truth.persistence, sorted({0, max(per_year // 4, 1), per_year}))
    return {"impulse_response": response, "investors": investors, "investor_returns": distribution}
