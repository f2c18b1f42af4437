"""Answers about a published series: the value of houses, the parts of a change, and returns.

Of `tasks` it may import `release` and all that `release` may.
"""
