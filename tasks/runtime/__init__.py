"""What the stages run on: the run's context, Dask's workers, retries, progress, and the Prefect UI.

It knows no stage, and imports no other package of `tasks`.
"""
