"""The work that several commands share: opening a project, estimating a series, and making a release.

It may import `tasks` and all below it, but no command's module.
"""
