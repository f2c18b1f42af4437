"""A series' journal records which version of which sale the series knew on which day. Its editions are here too.

Each release adds the *changes* that its delivery brought: the sales that arrived, and those that were withdrawn. A
correction is one of each.

Sales pass through the cache in four forms, each cut by the months of their dates:

- A *fragment* holds typed rows of one delivered file.
- A *partition* holds the checked rows of all files for some months. All series share it.
- A *segment* holds changes that one release makes to one series. It never changes itself.
- A *block* holds one series' versions for some months. It is replayed from the segments whenever it is read.

Of `tasks` this package may import `intake`, `reading` and `runtime`.
"""
