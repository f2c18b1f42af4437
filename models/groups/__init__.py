"""Indexes for groups of sales, such as house types or price tiers, from one model of the whole market.

`breakdowns` defines the groups, and `tiers` sorts houses into price tiers. A group's links come from pricing its basket
(`baskets`) or from filtering its gap to a wider index (`trends`). `membership` says which rows of the index table each
sale counts in.

Within `models`, this package may import the estimators and all that they may import.
"""
