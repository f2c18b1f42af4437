"""De Haan's builder's model, in which a house's price is the value of its land plus the value of its structure.

`model` defines the regression. `calibration` learns what all periods share, and `fits` fits each period. `pricer`
values the land and the structure of any house from those fits, and `tables` reports the diagnostics.

This package may import `gwr`, `preparation`, `indexes` and `core`.
"""
