"""The stages of `rppi evaluate`, which ranks series by estimating them again on parts of the sales.

Of `tasks` it may import `release` and all that `release` may.
"""
