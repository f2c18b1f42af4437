"""Proposes a project's settings from a look at its sales."""
