"""Geographically weighted regression: plain, mixed, and backfitted against a trend in time."""
