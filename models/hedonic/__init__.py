"""Hedonic regressions for each period, their splines of location, and Hill, Rambaldi and Scholz's filter.

`period_fits` fits one regression for each period. Its spline of location comes from `thin_plate` or `tensor_product`.
`state_space` filters the coefficients through time, with its compiled loop in `state_space_loop`. `smooth_trend`
smooths series of imputed prices, and `coefficients` reports the prices of characteristics.

This package may import `preparation`, `indexes` and `core`.
"""
