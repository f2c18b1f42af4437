"""What a run tells its reader: the files in output/, the pages, and the tables in the Prefect UI.

Of `tasks` it may import `release` and all that `release` may.
"""
