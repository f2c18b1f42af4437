"""The division of a country into regions and markets, and the aggregation of their indexes.

It may import `preparation`, `indexes` and `core`.
"""
