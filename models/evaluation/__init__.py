"""Measures of an index's quality, and the splits of the sales on which series are compared.

It may import the estimators, for its benchmark indexes, and all below them.
"""
