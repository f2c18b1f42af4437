"""The library's entry points: a series estimated on a DataFrame, in memory.

It may import every other package of `models`.
"""
