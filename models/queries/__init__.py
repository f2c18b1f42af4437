"""What can be asked of a fitted series: why it moved, and what houses are worth.

The library and the commands both ask here. It may import every package of `models` but `api`.
"""
