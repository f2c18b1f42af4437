"""A series' journal records which version of which sale the series knew on which day. Its editions are here too.

Each release adds the *changes* that its delivery brought: the sales that arrived, and those that were withdrawn. A
correction is one of each. Of `tasks` this package may import `intake`, `reading` and `runtime`.
"""
