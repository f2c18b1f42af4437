"""Turns a table of sales into the sample of a calibration.

The `journal` and the `cutoff` decide which sales are known. `screening` and the `cleaning` package decide which of them
are used. `formula`, `design` and `encoding` turn those into arrays. The `gates` look for signs of a broken delivery.

This package may import `indexes` and `core`.
"""
