"""The ledger's values as tables to publish: rebased, adjusted, suppressed and laid out.

Of `tasks` it may import `release` and all that `release` may.
"""
