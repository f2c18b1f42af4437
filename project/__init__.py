"""A user's project on disk: its settings, its cache and its ledger.

It may import only `models`.
"""
