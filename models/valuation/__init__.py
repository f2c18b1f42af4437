"""Values of single houses.

- `correction` improves a model's value of a house with the evidence that `comparables` gathers from earlier sales.
- `updating` moves a known price to another date with the local index.
- `ratio_study` measures how well values match the prices that were paid.

This package may import the estimators and all packages below them.
"""
