"""Finds and fixes faults in a register's sales: outliers, sites, spellings, implausible values and new categories.

This package may import `core`, and `schedule` beside it.
"""
