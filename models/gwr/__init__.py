"""Geographically weighted regression (GWR), which fits a weighted regression around each place.

The building blocks:
    `neighbours`: kernels, the search for the sales that have weight at a place, and the central place of each area.
    `compiled`: the inner loops.

The estimators:
    `local`: plain GWR, in which all coefficients vary in space.
    `mixed`: mixed GWR, in which only some of them do.
    `bandwidth`: the choice of a bandwidth.
    `backfitting`, `local_trends`: GWR together with a smooth trend in time, for the market and for places in it.

This package may import `preparation`, `indexes` and `core`. The other estimators may use its kernels and neighbours.
"""
