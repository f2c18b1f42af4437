"""From fitted prices to index values: baskets, formulas, imputation, links, chaining and their explanation.

It knows no estimator, and may import only `core`.
"""
