"""The engine takes one series from its sales to its links. The library and the pipeline both use it.

Start with `order.py`, which states the order of the work. These words are used throughout:

- A *link* is the change in an index's log level from one period to the next.
- A *calibration* learns a method's parameters from the sales up to some period, the *training* sales, and then
  publishes the periods until the end of that year. A `CalibrationWindow` names those periods.
- A *division* splits the sales into the whole market, strata, or a country's markets, and combines their links.
- A *part* is one stratum, one market or the whole market, in one calibration. Each part is estimated apart.
- An *update policy* says how a new period is added: by refitting all the sales, or by appending to a stored state.
- A *step* is a pure function with a version. A *runner* computes its result, or takes it from a cache.
- A *stage* calls steps for all the parts of a series. In the pipeline it is one Prefect task.
- A *handle* stands for a large value, such as a table. It knows the value's hash without loading it.

Each module imports only those that follow it: order, stages, divisions, updates, steps, parts, series, statuses,
history, running.
"""
