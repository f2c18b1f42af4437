# Deployments for a work pool. Copy this file beside rppi.toml, edit the schedules, and there:
#
#   prefect work-pool create rppi --type process
#   prefect work-pool set-concurrency-limit rppi 1
#   prefect --no-prompt deploy --all
#   RPPI_PROJECT=/path/to/rppi.toml prefect worker start --pool rppi
#
# The worker needs rppi installed, and the project's folder.
name: rppi

# The flows come from the installed package, so there is no code to fetch.
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: .

definitions:
  pool: &pool
    name: rppi

deployments:
  - name: weekly
    entrypoint: rppi.deployments.entries.weekly
    tags: [rppi]
    work_pool: *pool
    schedules:
      - cron: 0 6 * * 1
        timezone: UTC
  - name: quarterly
    entrypoint: rppi.deployments.entries.quarterly
    tags: [rppi]
    work_pool: *pool
    schedules:
      - cron: 0 7 20 1,4,7,10 *
        timezone: UTC
  - name: backfill
    entrypoint: rppi.deployments.entries.backfill
    tags: [rppi]
    work_pool: *pool
  - name: data-quality
    entrypoint: rppi.deployments.entries.data_quality
    tags: [rppi]
    work_pool: *pool
  # With release.approval, add this one too:
  # - name: approve
  #   entrypoint: rppi.deployments.entries.approve
  #   tags: [rppi]
  #   work_pool: *pool
