"""The stages that take a delivery in: ingest, the row rules, and validate.

Of `tasks` it may import `reading` and `runtime`.
"""
