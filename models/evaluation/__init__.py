"""Measures of an index's quality, and the splits of the sales on which series are compared.

- `scores` holds the measures that every release computes, and `return_statistics` describes each index's returns.
- `splits` divides the sales into folds and halves, and `replay` sets the dates of a replayed publication.
- `resales` predicts the prices of resales with an index, and `accuracy` compares several series by those errors.
- `stability` measures sampling error and revisions.
- `true_error` estimates the distance from the true index, with the help of `benchmark_index`.

This package may import the estimators, which it needs for its benchmark indexes, and all packages below them.
"""
