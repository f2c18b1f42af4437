"""The stages that judge and publish an estimate: gates, score, account, draft and publish.

Of `tasks` it may import `estimation`, `intake`, `reading` and `runtime`.
"""
