"""The engine takes one series from its sales to its links. The library and the pipeline both use it.

Start with `order.py`, which states the order of the work. These words are used throughout:

- A *link* is the change in an index's log level from one period to the next.
- A *calibration* learns a method's parameters from the sales up to some period, the *training* sales, and then
  publishes the periods until the end of that year. A `CalibrationWindow` names those periods.
- The *history* is the periods that the first calibration learns from. It publishes them too, all at once.
- A period *closes* `lag_days` after its end, and its value is then final. A sale is *known* once it has happened, is
  registered and has been delivered. It is *on time* if it was known when its period closed. A calibration *sees* the
  sales that it may use: those on time, and for some methods also those that arrive late.
- A *division* splits the sales into the whole market, strata, or a country's markets, and combines their links.
- A *part* is one stratum, one market or the whole market, in one calibration. Each part is estimated apart.
- A *scoring fit* estimates a part again without some properties, to predict their resales. It is never published.
- An *update policy* says how a new period is added: by refitting all the sales, or by appending to a stored state.
- A *step* is a pure function with a version. A *runner* computes its result, or takes it from a cache.
- A *stage* calls steps for all the parts of a series. In the pipeline it is one Prefect task.
- A *handle* stands for a large value, such as a table. It knows the value's hash without loading it.

Sales are never all loaded at once. A *block* is the sales of some months, and a *piece* is a table loaded from one.

Each module imports only those that follow it: auditing, order, stages, divisions, updates, steps, parts, series,
statuses, versions, running.
"""
