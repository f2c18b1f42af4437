"""The stages from a series' sales to its links: select, outliers, pairs, fit, filter, impute, links.

A stratified series is split and aggregated here too. Of `tasks` it may import `intake`, `reading` and `runtime`.
"""
