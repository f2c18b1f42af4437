"""Geographically weighted regression: plain, mixed, and backfitted against a trend in time.

It may import `preparation`, `indexes` and `core`. The other estimators may use its kernels and neighbours.
"""
