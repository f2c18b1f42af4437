"""A series that is estimated in strata and aggregated up their hierarchy."""
