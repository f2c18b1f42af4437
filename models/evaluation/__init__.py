"""Judging series against each other: which sales a trial leaves out, and what its indexes then show."""
