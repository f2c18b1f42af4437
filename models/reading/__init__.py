"""Turns cells into a typed and checked table of sales. A file and a DataFrame both pass through here.

`cells` parses one column. `column_reader` reads a column across all files, and `conventions` settles what the cells
leave open, such as the decimal mark. `typed_table` joins the columns, and `projection` puts the
coordinates into metres. `checks` says what a sale must be like, and `quarantine` lists the cells that fail.
`frame_reader` and `codes` serve only DataFrames.

This package may import `preparation` and `core`.
"""
