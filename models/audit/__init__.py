"""The audit tests every row of an index before it becomes final, whatever the method.

The mean log price of a row's sales is the row's level plus its mix, and the mix is a sum over the columns. Whatever its
cause, a mishap must disturb the level, the mix, the spread, the fit or the volume of some row. So the audit looks for
sudden changes in those, and not for single causes. These words are used throughout:

- A *row* is a set of sales that is followed through time: the market, a region, a stratum, a group or an area.
- A *split* divides the sales into rows. The rows of one split are *siblings*.
- The *reference* is a plain model of prices, learnt from the year before. It does not depend on the series' method.
- A *slot* is about a week. A market takes weeks to move, whereas a mishap starts on one day.
- A *break* is a sudden and lasting step in some measure of a row.
- A *finding* tells the user of one cause.

Start with `year.py`, which applies all the tests to one year of periods.
"""
