"""From a table of sales to a calibration's sample: formulas, outliers, the cut-off, the journal and the gates.

It may import `indexes` and `core`.
"""
