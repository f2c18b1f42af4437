"""The stages that turn an estimate into a release: score, account, chain and publish. Also approval and recovery.

Of `tasks` it may import `gates` and all that `gates` may.
"""
