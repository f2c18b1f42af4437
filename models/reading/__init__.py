"""From cells to a typed and checked table of sales. A file and a DataFrame both pass through here.

It may import `preparation` and `core`.
"""
