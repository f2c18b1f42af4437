"""What is wrong with a register's sales, and its mend: outliers, sites, spellings, odd values and changes of coding.

It may import `core`, and `series_sales` beside it.
"""
