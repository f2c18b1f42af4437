"""The gates of a run: which rows of a series they judge, what they find, and how a finding holds the release.

The tests themselves are in `models.preparation.gates`. Of `tasks`, this package may import `estimation` and all that
`estimation` may.
"""
