"""The data of the pages' charts and maps.

Of `report` it may import only `page`.
"""
