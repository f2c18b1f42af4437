"""The groups of sales that get an index: the breakdowns of one model, and which rows each sale counts in.

Of `models` it may import the estimators and all that they may.
"""
