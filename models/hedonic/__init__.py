"""Hedonic regressions for each period, their location splines, and Hill, Rambaldi and Scholz's filter.

It may import `preparation`, `indexes` and `core`.
"""
