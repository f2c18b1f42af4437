"""The split of a series into strata, and the aggregation of their indexes up the hierarchy.

It may import `preparation`, `indexes` and `core`.
"""
