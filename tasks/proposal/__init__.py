"""The guesses of `rppi init`, which proposes a project's settings from a look at its sales.

Of `tasks` it may import `release` and all that `release` may.
"""
