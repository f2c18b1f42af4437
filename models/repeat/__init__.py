"""Repeat-sales estimators, which measure price change from two sales of the same property.

- `pairs` finds the pairs of sales, and `fitter` fits them for the market and for each area.
- `least_squares` holds the classic regressions, and `trend` replaces their period dummies with a stochastic trend.
- Hwang and Quigley's model has its pricing errors in `diffusion`, its regression in `likelihood`, and the search for
  its parameters in `mean_reversion`.
- The dynamic factor model has its spatial priors in `loading_priors`, its sampler in `gibbs`, the summaries of the
  draws in `posterior`, and its fitter in `factor_fits`.

This package may import `gwr`, `preparation`, `indexes` and `core`.
"""
