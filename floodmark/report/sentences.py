"""What the report says in words that depend on the numbers."""

from unicodedata import east_asian_width

from floodmark.formats.money import money_text
from floodmark.planning import Plan
from floodmark.report.page import chance_text, percent_text
from floodmark.report.units import Units
from floodmark.study.result import Result


def width(text: str) -> float:
    """In average letters."""
    return sum(2 if east_asian_width(one) in "WF" else 1 + 0.6 * one.isupper() for one in text)


def shortened(text: str, most: int) -> str:
    """Users' names, and sentences that hold them, can be of any length."""
    if width(text) <= most:
        return text
    return next(text[:end] for end in range(most, -1, -1) if width(text[:end]) < most) + "…"


def _between(ends: tuple[float, float], currency: str | None) -> str:
    return "between " + " and ".join(money_text(end, currency) for end in ends)


def sureness(result: Result) -> str:
    """The overall range, and what it owes most to."""
    ends = result.ead_overall_interval or result.ead_interval
    if ends[1] <= 0:
        return ""
    between = _between(ends, result.currency)
    if not result.uncertainty:
        return (
            f"With 90% confidence it lies {between}, but only if the flood model and the buildings "
            "are exactly as given: their errors were left out."
        )
    line = f"With 90% confidence, the true figure lies {between}."
    if sources := result.uncertainty.sources:
        label = sources[0].label
        line += f" The largest doubt: {label[0].lower()}{label[1:]}."
    return line


def credibility(result: Result) -> str:
    """How to check the model against floods that happened."""
    past = getattr(result, "hindcast", None)
    if past is None or past.verification or (worst := past.worst()).empty:
        return ""
    time, damage = worst.iloc[0][["time", "damage_overall"]]
    return (
        f"Check the model against memory: its worst past flood is that of {time.day} {time:%B %Y}, "
        f"at {money_text(damage, result.currency)} on today's buildings. Known losses can test it."
    )


def runs_and_record(result: Result) -> list[str]:
    """The classic figure, and its two intervals."""
    headline = next(iter(result.outputs.values()))
    lines = [
        "With every input as given, and every flood meeting repaired buildings, the expected "
        f"annual damage is {money_text(result.ead, result.currency)}."
    ]
    if len(result.learned.rows) < len(result.events.catalogue) and result.ead > 0:
        between = _between(headline.ead_interval, result.currency)
        lines.append(f"Simulating every storm would, with 90% confidence, put that {between}.")
    record = headline.ead_record_interval
    if record is not None and record[1] > 0:
        lines.append(f"The record's length alone puts it {_between(record, result.currency)}.")
    return lines


def drivers(plan: Plan) -> list[str]:
    shares = plan.maps.driver_shares if plan.maps else {}
    lines = [
        f"If the {hazard} were always low, {percent_text(share)} of the damage would go."
        for hazard, share in sorted(shares.items(), key=lambda item: -item[1])
        if len(shares) > 1
    ]
    if (share := plan.dependence_share) is not None:
        change = f"{percent_text(abs(share))} {'lower' if share >= 0 else 'higher'}"
        lines.append(f"If they struck independently of each other, it would be {change}.")
    return lines


def outlook(plan: Plan, currency: str | None) -> str:
    if len(plan.futures) < 2:
        return ""
    worst = max(plan.futures[1:], key=lambda future: future.ead_overall or 0)
    now, then = (money_text(one.ead_overall or 0, currency) for one in (plan.futures[0], worst))
    return (
        f"With nothing done, the yearly damage goes from {now} today to {then} in the scenario "
        f"“{shortened(worst.name, 60)}”."
    )


def verdict(plan: Plan, currency: str | None) -> str:
    if not plan.measures:
        return ""
    nets = {one.name: (one.payoff_overall or one.payoff).net_present_value for one in plan.measures}
    best = max(plan.measures, key=lambda found: nets[found.name].value)
    net, years = nets[best.name], plan.agenda.settings.life_years
    amount, name = money_text(abs(net.value), currency), shortened(best.name, 60)
    if net.value <= 0:
        line = (
            f"No measure is expected to repay its cost in {years} years: “{name}” falls {amount} "
            "short."
        )
    else:
        line = (
            f"“{name}” pays{' best' if len(plan.measures) > 1 else ''}: over {years} years it is "
            f"expected to save {amount} more than it costs."
        )
    if best.chance_of_paying is None:
        return line
    return f"{line} Its chance of paying for itself is {chance_text(best.chance_of_paying, 0.01)}."


def map_accuracy(plan: Plan, units: Units) -> str:
    error = plan.maps.error if plan.maps else None
    if error is None:
        return ""
    return (
        "The maps are learnt from the same floods. Predicting each flood from the others misses "
        f"its depths by {units.text(100 * error.depth_rmse_m, 'cm')} (root mean square over "
        f"flooded land) and its buildings' damages by {percent_text(error.building_damage_error)}. "
        "The buildings' "
        f"yearly damages were multiplied by {error.scaled_by:.3f} to sum to the total."
    )
