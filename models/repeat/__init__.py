"""Indexes from repeated sales of one property."""
