"""The types and tools that all the statistics share: errors, periods, calibration windows, samples and least squares.

This package imports no other package of rppi.
"""
