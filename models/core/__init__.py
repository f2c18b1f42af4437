"""What all the statistics share: errors, periods, calibration windows, samples and least squares.

It imports no other package of rppi.
"""
