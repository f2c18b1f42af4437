"""The builder's model, in which a price is the value of the land plus that of the structure.

It may import `gwr`, `preparation`, `indexes` and `core`.
"""
