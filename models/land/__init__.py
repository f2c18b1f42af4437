"""The builder's model: a price is land plus structure."""
