"""The guesses of `rppi init`, which proposes a project's settings from a look at its sales.

`propose` makes the guesses in order and writes them into a `draft` of rppi.toml. The other modules serve it:

- `files` reads the rows, `columns` works out what each column holds, and `vocabulary` what its name means.
- `dates`, `roles` and `identities` give columns their roles, such as the date, the price and the property's id.
  `resales` tests a proposed id.
- `filters` and `deeds` propose the rules for rows that are not one market sale of one dwelling.
- `characteristics` chooses the formula. `exclusions` rules columns out, and `trial` tests whether they predict prices.
- `series` proposes the indexes.

Of `tasks` it may import `release` and all that `release` may.
"""
