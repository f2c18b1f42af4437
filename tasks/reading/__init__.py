"""From files to typed columns: readers, cells, conventions, polygons and the projection.

Of `tasks` it may import only `runtime`.
"""
