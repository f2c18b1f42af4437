"""Indexes from repeated sales of one property.

It may import `gwr`, `preparation`, `indexes` and `core`.
"""
