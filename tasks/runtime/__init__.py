"""What the stages run on: the runner that caches steps and sends them to Dask, retries, progress, and the Prefect UI.

It knows no stage, and imports no other package of `tasks`.
"""
