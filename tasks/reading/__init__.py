"""From files to cells: the readers, the polygons, and the survey of a delivery. `models.reading` types the cells.

Of `tasks` it may import only `runtime`.
"""
