"""The settings as a type, so that an editor can complete them. `make docs` writes this file."""

# ruff: noqa: E501
# fmt: off

from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypedDict


class Settings(TypedDict, total=False):
    """The settings of all methods. Each method takes only its own."""

    method: Literal["dynamic-surface", "median", "spar", "time-dummy", "ols", "repricing", "hmts", "gam", "ss-gam", "ss-area", "builder", "gwr-trend", "bmn", "case-shiller", "hwang-quigley", "repeat-lwr", "repeat-trend", "dynamic-factor"] | str
    """The way in which the index is estimated."""
    frequency: Literal["week", "month", "quarter", "year"]
    """The length of a period. Weeks are ISO weeks."""
    characteristics: str | None
    """The formula of what describes a house. By default it is the logs of floor and lot area, but none in builder."""
    by_area: bool
    """Whether each area gets an index too."""
    strata: Sequence[str]
    """The columns to stratify by, from coarse to fine. Each stratum is estimated apart."""
    stratum_weights: str | None
    """The file of each stratum's weight by year. By default the weights are last year's expenditure."""
    by: str | Sequence[Sequence[str]]
    """The breakdowns that get indexes from the same model: columns, "tier", or lists of them to cross."""
    weights: str | None
    """The column of sampling weights, which say for how many sales each one stands. By default all count alike."""
    min_sales: int
    """The number of sales below which a period is flagged as thin."""
    remove_outliers: bool
    """Whether outliers are found and left out."""
    cooks_limit: float
    """An outlier's Cook's distance exceeds this number divided by the sales in its regression."""
    residual_limit: float
    """An outlier's residual exceeds this many standard deviations."""
    screening: Literal["robust", "cooks"]
    """With "robust", gross errors, sites and changes of coding are caught too. "cooks" is Cook's distance alone."""
    splice: Literal["anchored", "movement"]
    """An "anchored" index makes up for its earlier errors. With "movement", a value is the last one times a link."""
    date_format: str | None
    """The `strptime` pattern of the dates, such as "%d/%m/%Y", with %q for a quarter. By default it is inferred. It may
    also be "yymmdd", "ddmmyy", "mmddyy", or "minguo" for Taiwan's calendar."""
    time_zone: str | None
    """The local time zone, such as "Europe/Paris" or "+02:00". Times in UTC or with an offset are converted to it. By
    default, a date is the day that its cell shows."""
    decimal: str | Mapping[str, Literal[".", ","]]
    """The decimal mark, "." or ",", for all columns or by column. By default each file's cells decide it."""
    recode: Mapping[str, Any] | Mapping[str, Mapping[str, str]]
    """The values, by column, to read as others before any rule applies, such as { type = { D = "detached" } }."""
    missing: Mapping[str, Any] | Mapping[str, Sequence[str]]
    """The values, by column, that stand for an empty cell, besides the usual ones such as NA."""
    max_bad_share: float
    """The largest share of rows, from 0 to 1, that may be in quarantine before the run stops. Rows that overlaps,
    filters and deeds set aside are not counted. The limit also holds for the housing stock."""
    formula: Literal["tornqvist", "fisher", "laspeyres", "paasche", "geometric-laspeyres", "geometric-paasche"]
    """The index number formula that turns the basket's imputed prices into a price change."""
    imputation: Literal["double", "single"] | Literal["double"]
    """With "double", all prices are the model's. With "single", a sale's own period takes the price paid. All prices
    are the model's, since nobody observes the price of the land alone."""
    chained: bool
    """Whether each period is compared with the one before, or else directly with the first."""
    basket: Literal["period", "last-year", "stock"]
    """The houses that are priced: each "period"'s own sales, the calibration's "last-year" of sales, or the "stock".
    The houses that are priced: by default last year's sales, but each period's own in a direct or single index. `ols`
    also takes each period's own if `formula` is given."""
    hierarchy: bool
    """Whether sales that span several cities or regions get a surface for each market, under a national trend."""
    window: int | None
    """The number of periods in the rolling window after the history. By default it is a year and one period. The number
    of baskets in a period's mean: its own, and those of the periods before. The number of trailing periods whose sales
    each spline is fitted on."""
    refit_yearly: bool
    """Whether each year's links use the characteristic prices of the year before, and not those of the first year."""
    surface: Literal["thin-plate", "tensor"]
    """The kind of spline: Wood's "thin-plate" regression spline, or pyGAM's "tensor" product."""
    basis_size: int | None
    """The number of the spline's basis functions. By default it is a quarter of the usual sales, from 10 to 100."""
    goldberger: bool
    """Whether a share of a sale's residual is added to its own value, which flatters in-sample scores."""
    kernel: Literal["bisquare", "tricube", "gaussian"]
    """The shape in which the weights fall with distance."""
    adaptive: bool
    """Whether a bandwidth counts the nearest sales, or else metres."""
    bandwidth: float | None
    """The reach of the regression's weights, in sales or metres. By default it is cross-validated."""
    land: Literal["constant", "area", "mgwr"]
    """How the price of land varies: it is "constant", differs by "area", or varies smoothly with "mgwr"."""
    lot_knots: Sequence[float]
    """The lot areas, in the sales' own unit, at which the worth of a further unit of land changes."""
    construction_costs: bool
    """Whether the prices of structures follow the project's file of construction costs."""
    max_lot_ratio: float
    """Sales with more units of lot for each unit of floor area are filtered."""
    trend_bandwidth: float | None
    """The reach of the weights around a place, in the unit of `bandwidth`. By default it is cross-validated."""
    degrees_of_freedom_per_year: float
    """The flexibility of the trend. With more, it follows turns sooner and has more noise."""
    places: Mapping[str, Sequence[float]]
    """Further places that get an index, as name = [x, y] in the sales' coordinate system."""
    tolerance: float
    """Backfitting stops when the trend changes by less than this share of its size."""
    max_iterations: int
    """Backfitting stops after this many iterations, and the values are then flagged."""
    min_holding_days: int
    """A resale within fewer days makes no pair."""
    max_annual_gain: float | None
    """Pairs that gain more than this share a year, or lose as much in logs, are left out. By default none is."""
    drop_changed: bool
    """Whether pairs are left out whose characteristics differ between the two sales."""
    robust: bool
    """Whether pairs with large residuals count for less, by Huber's M-estimate."""
    average: Literal["geometric", "arithmetic"]
    """A "geometric" index weighs all houses alike, and an "arithmetic" one by their value."""
    neighbour_metres: float
    """Dwellings within this distance, in metres, are neighbours."""
    least_metres: float
    """Nearer neighbours, such as flats in one building, count as this many metres apart."""
    standardise_weights: bool
    """Whether each dwelling's weights on its neighbours sum to one."""
    constant: bool
    """Whether a gain that all resales share, however long they were held, is kept out of the index."""
    restricted_likelihood: bool
    """Whether the likelihood allows for the estimated index, without which ρ comes out too low."""
    block_pairs: int
    """The likelihood is exact for clusters of neighbours with up to this many pairs. Larger ones are cut."""
    nearest_share: float
    """The share of all pairs that weigh on an area's index."""
    trend: Literal["random-walk", "local-linear"]
    """A "random-walk" of the level, or a "local-linear" trend whose growth rate wanders too."""
    spatial: bool
    """Whether neighbouring areas are expected to have like loadings."""
    spatial_prior: Literal["route", "graph", "best"]
    """Areas are neighbours along a short "route", or in a "graph" of those that adjoin. "best" compares the two."""
    factors: int | Sequence[int]
    """The number of latent trends, or the candidates among which leave-one-out chooses."""
    chains: int
    """The number of the sampler's chains."""
    draws: int
    """The draws that each chain keeps at first, after a warm-up of half as many, or of 50."""
    max_draws: int
    """The draws double up to this number until the chains have converged. If they have not, the release is held."""
    max_rhat: float
    """The largest R-hat at which the chains count as converged."""
    seed: int
    """The seed of the sampler's random numbers."""
