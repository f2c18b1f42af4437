"""Joins the troubles that have one cause, and puts each cause into words."""

import json
from collections.abc import Iterable
from dataclasses import replace
from typing import get_args

import numpy as np

from ..core.periods import to_date
from ..preparation.gates import FEWEST_QUOTED, Finding, recode_line
from .reference import PLACE, as_text
from .troubles import AuditedSales, Kind, Trouble, rows_mask

_SAME_TIME = 35  # days
_NAMED_ROWS = 3
_SIDE_EFFECTS = ("outliers", "homes", "ties", "tails", "spread", "fit")  # Nearly any mishap may disturb these.
_FOLLOWING = (
    ("volume", "volume"),
    ("mix", "level"),
    ("missing", "level"),
    ("rescaled", "level"),
)  # a cause, and what it also disturbs
_OF_SOME_ROWS = ("new", "missing", *_SIDE_EFFECTS)  # The screen keeps these from moving a provisional value far.
_PRICE_FACTORS = (10, 100, 1000, 10_000, 1_000_000)
_SIZE_FACTORS = (3.3058, 10.7639, 100, 1000, 4046.86, 10_000, 43_560)  # tsubo, square feet, ares, acres and hectares


def findings_of(troubles: Iterable[Trouble], sales: AuditedSales) -> list[tuple[Trouble, Finding]]:
    """Returns each cause with its finding, in order of time."""
    causes: list[Trouble] = []
    for trouble in sorted(troubles, key=_precedence):
        if not any(_explains(cause, trouble, sales) for cause in causes):
            causes.append(trouble)
    return [
        (cause, _finding(_in_finest_rows(cause, sales), sales))
        for cause in sorted(causes, key=lambda cause: cause.since)
    ]


def _precedence(trouble: Trouble) -> tuple[int, ...]:
    """Sorts first the troubles that name a cause best."""
    is_of_price_band = trouble.split.column == "price"
    kind = get_args(Kind).index(trouble.kind)
    return not trouble.holds, is_of_price_band, kind, not trouble.split.is_published, len(trouble.rows)


def _in_finest_rows(trouble: Trouble, sales: AuditedSales) -> Trouble:
    """Names a state that has a single city by that city."""
    finest = sales.splits.finest_region
    if trouble.split.column != "region" or trouble.split is finest or trouble.gainers:
        return trouble
    is_troubled = rows_mask(trouble.split, trouble.rows)
    rows = np.unique(finest.row_of[is_troubled]).tolist()
    is_same = len(rows) == len(trouble.rows) and rows[0] >= 0 and (rows_mask(finest, rows) == is_troubled).all()
    return replace(trouble, split=finest, rows=rows) if is_same else trouble


def _explains(cause: Trouble, other: Trouble, sales: AuditedSales) -> bool:
    """Returns whether the other trouble concerns the same sales from the same time on, in a way that follows."""
    period_days = 366 * sales.calendar.years
    starts_with_it = abs(other.since - cause.since) <= max(_SAME_TIME, period_days if cause.kind == "volume" else 0)
    ends_with_it = cause.until is not None and abs(other.since - cause.until) <= _SAME_TIME
    is_within = cause.since <= other.since <= (cause.until or np.inf)
    is_side_effect = other.kind in _SIDE_EFFECTS or other.split.column == "price"
    is_of_the_same_sales = (cause.kind, other.kind) in _FOLLOWING or bool(cause.gainers)
    follows = other.column == cause.column or is_side_effect or is_of_the_same_sales
    if not (follows and (starts_with_it or ends_with_it or (is_within and (is_side_effect or other.kind == "volume")))):
        return False
    if cause.gainers and other.split is cause.split:  # Rows that have gained other homes seem to move their siblings.
        return True
    is_in_cause = rows_mask(cause.split, cause.rows)
    is_in_cause[cause.positions] = True
    is_in_other = rows_mask(other.split, other.rows)
    return (is_in_cause & is_in_other).sum() >= 0.5 * min(is_in_cause.sum(), is_in_other.sum())


def _finding(trouble: Trouble, sales: AuditedSales) -> Finding:
    calendar = sales.calendar
    name = sales.names.get(trouble.column, trouble.column)
    if trouble.column == PLACE:
        name = f"{name}, {sales.names['y']}"
    elif trouble.kind == "volume":
        name = sales.user_column(trouble.split) or name
    where = _where(trouble, sales)
    seen, effect, fix = _words(trouble, sales, name, where)
    last = trouble.facts.get("last") if trouble.until is None else calendar.period_of(trouble.until)
    first_label = calendar.label(int(calendar.period_of(trouble.since)))
    last_label = "" if last is None else calendar.label(int(last))
    span = "" if last_label == first_label else f"to {last_label} " if last_label else "onwards "
    return Finding(
        gate=_gate(trouble, sales),
        period=first_label,
        text=f"{span}{seen}. {effect}",
        fix=fix,
        size=trouble.size,
        column=name,
        area="" if trouble.split.is_market else ", ".join(trouble.names),
        holds=trouble.holds,
        may_be_completed=trouble.kind in _OF_SOME_ROWS,
        sales=sales.table.iloc[trouble.positions].loc[:, ["row_id", "date"]],
        chart=trouble.chart,
    )


def _gate(trouble: Trouble, sales: AuditedSales) -> str:
    """Returns the setting under [gates] that decides whether the trouble counts."""
    match trouble.kind:
        case "redelivered" | "withdrawn":
            return "max_withdrawn_share"
        case "volume":
            is_of_places = trouble.split.can_hold or trouble.column in (PLACE, "price")
            return "min_volume_share" if is_of_places and not trouble.gainers else "max_recoded_share"
        case "missing":
            return "max_missing_rise"
        case "new":
            return "max_recoded_share"
        case "rescaled" | "displaced":
            return "max_shift"
        case "homes":
            return "max_jump"
        case "revalued":
            return "max_effect"
        case "level" | "mix":
            if trouble.column != "price" or abs(trouble.size) > np.log(sales.limits.max_shift):
                return "max_shift"
            return "max_jump" if trouble.split.is_market else "max_effect"
    return "max_outlier_share"


def _where(trouble: Trouble, sales: AuditedSales) -> str:
    split = trouble.split
    if split.is_market:
        return ""
    if split.column == PLACE:
        return f" in a part of the map with {trouble.market_share:.0%} of the sales"
    if split.column == "price":
        return f" among {' and '.join(trouble.names[:_NAMED_ROWS])}"
    prefix = "" if split.can_hold else f"{sales.names.get(split.column, split.column)} "
    return f" in {prefix}{_listed(trouble.names)}"


def _words(trouble: Trouble, sales: AuditedSales, name: str, where: str) -> tuple[str, str, str]:
    """Returns what was seen, what it would do to the published values, and what the user should do."""
    facts = trouble.facts
    shares = f"{facts.get('after', 0):.0%} of the sales{where}, against {facts.get('before', 0):.0%} before"
    match trouble.kind:
        case "level" | "mix":
            against = "before" if trouble.split.is_market else "before, against the other sales"
            seen = f"has prices{where} that are {_higher(trouble.size)} than {against}"
            if trouble.column != "price":
                seen = f"has other values of '{name}'{where}, so that the same homes seem {_higher(trouble.size)}"
            return seen, _moves(trouble, trouble.size), _conversion(trouble, sales, name, trouble.size)
        case "redelivered":
            seen = f"is final, and its sales{where} now come with another '{name}', at a level {_higher(trouble.size)}"
            effect = (
                f"Later values{where} would be measured against it, and be off by up to {np.expm1(-trouble.size):+.0%}"
            )
            return seen, effect, _PUT_BACK
        case "withdrawn":
            seen = f"is final on {facts['before']:,.0f} sales{where}, and now has {facts['after']:,.0f}"
            return seen, "Later values would be measured against too few sales", _PUT_BACK
        case "volume":
            return _volume_words(trouble, name, where)
        case "missing":
            fix = "Ask for the delivery again, or see sales.aliases if the values have moved to another column."
            return (
                f"lacks a plausible '{name}' in {shares}",
                "A change in the homes sold would pass for a change in price",
                fix,
            )
        case "displaced":
            seen = f"has coordinates{where} that lie to one side of where such sales lay before"
            fix = "Has the coordinate system or the geocoder changed, or is a part of the region missing?"
            return seen, "The homes would be priced at other locations", fix
        case "rescaled":
            seen = f"has values of '{name}' far outside their usual range in {shares}"
            return seen, "They would count as missing", _conversion(trouble, sales, name, 0.0)
        case "revalued":
            seen = (
                f"has values of '{name}'{where} that are {_higher(trouble.size)} than before for homes of the same kind"
            )
            effect = "If the homes have been appraised anew, the index would lack that part of the market's movement"
            return seen, effect, "Deliver appraisals that all refer to one date, or choose another method."
        case "new":
            levels = as_text(sales.table[trouble.column].iloc[trouble.positions]).value_counts()
            quoted = levels.index[levels >= FEWEST_QUOTED].tolist()
            seen = f"has new levels of '{name}' in {shares}" + (f": {_listed(quoted)}" if quoted else "")
            line = recode_line(name, {quoted[0] if quoted else "a new name": "its old name"})
            return seen, "Their effect on the price would be guessed", f"If they are new names, {line}."
        case "outliers":
            seen = f"has outliers in {shares}"
            effect = "They would be left out, and the value would rest on the other sales"
            if "error" not in facts:
                return seen, effect, _LOOK_AT_ROWS
            seen += f". Their '{name}' makes them {_higher(facts['error'])} in price than such homes usually are"
            is_whole = facts.get("after", 0) > 0.8
            return seen, effect, _conversion(trouble, sales, name, facts["error"]) if is_whole else _LOOK_AT_ROWS
        case "homes":
            seen = f"has homes{where} of another kind than before, whose prices are {_higher(trouble.size)}"
            fix = "Look for sales that sales.filters should leave out, or use a method that allows for the homes sold."
            return seen, _moves(trouble, trouble.size), fix
        case "ties":
            seen = f"has the same price as another recent sale in {shares}"
            return seen, "Prices that are capped, put in bands or copied do not follow the market", _LOOK_AT_ROWS
        case "tails":
            seen = (
                f"has more prices{where} than before that lie far {'above' if trouble.size > 0 else 'below'} the model"
            )
            return seen, f"They are too near it to be outliers. {_moves(trouble, trouble.size)}", _LOOK_AT_ROWS
        case "spread":
            ratio = facts.get("after", 1) / max(facts.get("before", 1), 1e-9)
            seen = f"has prices{where} that lie {ratio:.1f} times as far from the model as before"
            return seen, "Some of them are probably not the market prices of these homes", _LOOK_AT_ROWS
        case "fit":
            followed = "the model" if trouble.column == "price" else f"the usual effect of '{name}'"
            slope = facts.get("after", 1)
            seen = f"has prices{where} that follow {followed} with a slope of {slope:.1f}, where 1 is right"
            fix = "Check that the prices and the other columns are still in the same order of rows."
            return seen, "The index could no longer tell the homes sold from the market", fix


_PUT_BACK = "If the change is a mistake, put the earlier rows back. To restate published values, see --new-edition."
_LOOK_AT_ROWS = "Look for another unit or currency in these rows, or for sales that sales.filters should leave out."


def _volume_words(trouble: Trouble, name: str, where: str) -> tuple[str, str, str]:
    seen = f"has {trouble.facts['count']:,.0f} sales{where}, where about {trouble.facts['expected']:,.0f} are usual"
    if trouble.size > 0:
        return seen, "Its transactions would be too high", "Check that no file has come twice, or under another code."
    if not trouble.gainers:
        effect = f"That is {trouble.market_share:.0%} of the market, whose value would rest on few sales or none"
        return (
            seen,
            effect,
            "Check that no file is missing or cut short, and that sales.filters still fit the delivery.",
        )
    seen += f", while {_listed(trouble.gainers)} {'has' if len(trouble.gainers) == 1 else 'have'} more"
    effect = "The same homes would be priced, and counted, under another name"
    if len(trouble.new_gainers) != 1 or len(trouble.gainers) != 1:
        return seen, effect, f"Check that no codes in '{name}' have been merged or have changed places."
    column, _, new = trouble.new_gainers[0].rpartition(", ")[2].rpartition("=")
    old = [label.rpartition("=")[2] for label in trouble.names]
    if len(old) == 1:
        return seen, effect, f"If that is a new name, {recode_line(column or name, {new: old[0]})}."
    merged = recode_line(column or name, dict.fromkeys(old, new))
    return seen, effect, f"If they have merged, {merged}, and start a new edition."


def _moves(trouble: Trouble, step: float) -> str:
    if trouble.split.is_market:
        return f"The index would move by {np.expm1(step):+.0%}"
    of_market = f"by about {np.expm1(step * trouble.market_share):+.1%}"
    if trouble.split.is_published:
        return f"Its index would move by {np.expm1(step):+.0%}, and the market's {of_market}"
    return f"The market's index would move {of_market}"


def _conversion(trouble: Trouble, sales: AuditedSales, name: str, step: float) -> str:
    """Returns the setting that would undo a change of currency or unit in the trouble's rows."""
    column = trouble.column
    if column != "price" and column not in sales.reference.curves:
        return f"Check that the codes or coordinates in '{name}' mean what they meant before."
    log_factor = step
    if column != "price":
        values = sales.table[column].to_numpy(dtype=float)
        before = values[rows_mask(trouble.split, trouble.rows) & (sales.day < trouble.since) & (values > 0)]
        after = values[trouble.positions][values[trouble.positions] > 0]
        log_factor = float(np.log(np.median(after) / np.median(before))) if len(after) and len(before) else 0.0
    rows = _rows_setting(trouble, sales)
    if rows is None or not log_factor:
        return f"Has the currency or the unit of '{name}' changed? Ask for these rows again."
    usual_factors = _PRICE_FACTORS if column == "price" else _SIZE_FACTORS
    nearest = min(usual_factors, key=lambda factor: abs(np.log(factor) - abs(log_factor)))
    is_usual = abs(np.log(nearest) - abs(log_factor)) < (0.12 if column == "price" else 0.25)
    factor = f"{nearest ** -np.sign(log_factor):.6g}" if is_usual else f"{np.exp(-log_factor):.3g}"
    until = "" if trouble.until is None else f", until = {to_date(trouble.until)}"
    entry = f"{{ column = {_quoted(name)}, since = {to_date(trouble.since)}{until}, factor = {float(factor)}{rows} }}"
    exact = "" if is_usual else " The factor is an estimate, so put in the exact one if you know it."
    return f"If the currency or the unit has changed, add conversions = [{entry}] under [sales].{exact}"


def _rows_setting(trouble: Trouble, sales: AuditedSales) -> str | None:
    """Returns the part of a conversion that chooses the trouble's rows, or None if no single column tells them."""
    if trouble.split.is_market:
        return ""
    is_troubled = rows_mask(trouble.split, trouble.rows)
    for split in [trouble.split, *sales.splits.all]:
        chosen = np.unique(split.row_of[is_troubled]).tolist()
        name = sales.user_column(split)
        if name and chosen[0] >= 0 and len(chosen) <= 50 and (rows_mask(split, chosen) == is_troubled).mean() > 0.999:
            values = [split.names[row].rpartition(f"{name}=")[2] for row in chosen]
            return f", where = {{ {_quoted(name)} = {json.dumps(values, ensure_ascii=False)} }}"
    return None


def _higher(log_ratio: float) -> str:
    if abs(log_ratio) > np.log(3):
        ratio = float(f"{np.exp(abs(log_ratio)):.2g}")
        return f"{ratio:,.10g} times {'higher' if log_ratio > 0 else 'lower'}"
    return f"{abs(np.expm1(log_ratio)):.0%} {'higher' if log_ratio > 0 else 'lower'}"


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _NAMED_ROWS:,} more" if len(names) > _NAMED_ROWS else ""
    return ", ".join(f"“{name}”" for name in names[:_NAMED_ROWS]) + more


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)
