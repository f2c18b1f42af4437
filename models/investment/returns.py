"""Real returns on housing, and whether past ones forecast them; Hwang and Quigley, eq. 16 and table 2."""

import numpy as np
import pandas as pd

_MOST_LAGS, _SPARE_RETURNS = 4, 4


def real_returns(index: pd.Series, rents: pd.Series, consumer_prices: pd.Series) -> pd.DataFrame:
    """Returns the net real return (eq. 16 less one) and its parts. `rents` are per period, in index points."""
    before = index.shift()
    inflation = consumer_prices / consumer_prices.shift() - 1
    parts = {"capital_gain": index / before - 1, "rent": rents / before, "inflation": inflation}
    return pd.DataFrame(parts | {"real_return": (index + rents) / before / (1 + inflation) - 1}).iloc[1:]


def forecastability(returns: pd.Series) -> pd.DataFrame:
    """Regresses the returns on their own lags, and gives a row for each number of lags that they are enough for."""
    from statsmodels.regression.linear_model import OLS
    from statsmodels.stats.stattools import durbin_watson

    rows = []
    for lags in range(1, _MOST_LAGS + 1):
        lagged = {f"lag_{lag}": returns.shift(lag) for lag in range(1, lags + 1)}
        table = pd.DataFrame({"return": returns, "constant": 1.0} | lagged).dropna()
        if len(table) < lags + 1 + _SPARE_RETURNS or np.ptp(table["return"]) < 1e-12:
            break
        fit = OLS(table.pop("return"), table).fit()
        summary = {"lags": lags, "returns": len(table), "f": fit.fvalue, "p_value": fit.f_pvalue}
        summary |= {"durbin_watson": durbin_watson(fit.resid), "adjusted_r2": fit.rsquared_adj, "variance": fit.scale}
        rows.append(
            summary
            | {
                key: value
                for name in table
                for key, value in ((name, fit.params[name]), (f"{name}_t", fit.tvalues[name]))
            }
        )
    return pd.DataFrame(rows)
