"""The ledger's values as tables to publish: rebased, adjusted, suppressed and laid out.

`table` makes the long table, with a row for each index and period, as the `options` ask. `wide` and `sdmx` lay it out
in other ways, `sdmx_structure` describes the SDMX file, and `workbook` writes Excel.

Of `tasks` it may import `release` and all that `release` may.
"""
