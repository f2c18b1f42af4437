"""Real returns on housing, and whether past returns forecast them, after Hwang and Quigley, eq. 16 and table 2."""

import numpy as np
import pandas as pd

_MOST_LAGS = 4
_LEAST_DEGREES_OF_FREEDOM = 4


def real_returns(index: pd.Series, rents: pd.Series, consumer_prices: pd.Series) -> pd.DataFrame:
    """Computes the net real return of each period, which is eq. 16 minus one.

    Args:
        index: The house price index, by period.
        rents: The rent that is earned in each period, in points of that index.
        consumer_prices: The consumer price index, by period.

    Returns:
        A row for each period after the first, with `capital_gain`, `rent`, `inflation` and `real_return` as shares.
    """
    previous_index = index.shift()
    inflation = consumer_prices / consumer_prices.shift() - 1
    returns = {
        "capital_gain": index / previous_index - 1,
        "rent": rents / previous_index,
        "inflation": inflation,
        "real_return": (index + rents) / previous_index / (1 + inflation) - 1,
    }
    return pd.DataFrame(returns).iloc[1:]


def forecastability(returns: pd.Series) -> pd.DataFrame:
    """Regresses the returns on a constant and on their own lags, with one to four lags.

    Args:
        returns: The returns of consecutive periods. A return that is NaN is not used.

    Returns:
        A row for each number of lags for which there are enough returns. It holds the F-test that no lag matters,
        other statistics of the fit, and each coefficient with its t-value. Returns that do not vary give no row.
    """
    from statsmodels.regression.linear_model import OLS
    from statsmodels.stats.stattools import durbin_watson

    rows = []
    for lags in range(1, _MOST_LAGS + 1):
        lagged = {f"lag_{lag}": returns.shift(lag) for lag in range(1, lags + 1)}
        table = pd.DataFrame({"return": returns, "constant": 1.0} | lagged).dropna()
        if len(table) < lags + 1 + _LEAST_DEGREES_OF_FREEDOM or np.ptp(table["return"]) < 1e-12:
            break
        explained = table.pop("return")
        fit = OLS(explained, table).fit()
        row = {
            "lags": lags,
            "returns": len(table),
            "f": fit.fvalue,
            "p_value": fit.f_pvalue,
            "durbin_watson": durbin_watson(fit.resid),
            "adjusted_r2": fit.rsquared_adj,
            "variance": fit.scale,
        }
        for regressor in table.columns:
            row[regressor] = fit.params[regressor]
            row[f"{regressor}_t"] = fit.tvalues[regressor]
        rows.append(row)
    return pd.DataFrame(rows)
