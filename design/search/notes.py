"""What a planner should know before trusting a ranking."""

from collections.abc import Iterator, Sequence

from design.case.case import Case
from design.case.sizes import Sizes, describe, key_of
from design.economics.appraisal import Appraisal
from design.year.periods import Year
from stochastic.base.digits import figure
from stochastic.devices import Storage
from stochastic.devices.grid import billed_grids

ON_OUTAGES = (
    "Outages are not linear in the sizes, so a search went on from those of the program. It may "
    "have ended at a local optimum. The bound is that of a plant that always survives."
)


def on_peaks(case: Case, year: Year, method: str) -> Iterator[str]:
    """Where the year or the method blurs what a demand charge is worth."""
    grids = billed_grids(case.devices).values()
    if not any(name.endswith("_kw") for grid in grids for name in grid._carries()):
        return
    if year.averages_a_record:
        yield (
            "Typical days are means, with lower peaks than the recorded year, so demand "
            "charges come out low."
        )
    if method == "expected" and not (year.is_timeline or year.is_certain):
        yield "A month's peak falls on a bad day, which `expected` never meets. Try `ph`."
    if method == "rule" and any(isinstance(device, Storage) for device in case.devices.values()):
        yield "A rule does not save its stores for the peak. An optimiser may value them more."


def on_money(existing: Appraisal | None, usual: Appraisal | None, is_sized: bool) -> Iterator[str]:
    """What the NPV stands on, where that is not plain."""
    if is_sized and not existing:
        instead = "The conventional system stands in." if usual else "So there is no NPV."
        yield f"The site cannot serve its load at the sizes of [design.baseline]. {instead}"


def on_the_record(best: Appraisal, recorded: Appraisal) -> str:
    """By how much typical days misjudge the best design."""
    cost, promised = recorded.lifetime_cost, best.lifetime_cost
    share = abs(cost - promised) / (abs(promised) or 1)
    unserved = (
        f", and leaves {figure(recorded.unserved_kwh_per_year, decimals=0)} kWh a year unserved"
    )
    return (
        f"On the whole record the best design costs {figure(cost, decimals=0, digits=5)}, which is "
        f"{share:.1%} {'more' if cost >= promised else 'less'} than on typical days"
        f"{unserved * (recorded.unserved_kwh_per_year >= 0.5)}. "
        'To size on the record, remove year = "typical" from [design].'
    )


def _widest(stopped: Sequence[Appraisal]) -> str:
    """A sentence on the design that is furthest from its bound."""
    gaps = [
        ((d.lifetime_cost - d.lower_bound) / (abs(d.lifetime_cost) or 1), d.lower_bound, d)
        for d in stopped
        if d.lower_bound is not None
    ]
    if not gaps:
        return ""
    gap, bound, design = max(gaps, key=lambda entry: entry[0])
    return (
        f" The widest gap is {gap:.2%} of the lifetime cost: {describe(design.sizes)} may cost as "
        f"little as {figure(bound, design.lifetime_cost, decimals=0, digits=5)}."
    )


def cautions(designs: Sequence[Appraisal], tried: Sequence[Sizes]) -> Iterator[str]:
    """Reasons to doubt that the first design is the best. `tried` has the ends of ranges too."""
    best = designs[0]
    for path, value in best.sizes.items():
        values = {sizes[path] for sizes in tried if path in sizes}
        if len(values) > 1 and value != 0 and value in (min(values), max(values)):
            edge, beyond = ("smallest", "less") if value == min(values) else ("largest", "more")
            yield f"The best {path} is the {edge} that was tried ({value:g}). Try {beyond}."

    # A policy's bound is that of foresight, which no smaller gap would raise.
    others = [d for d in designs if d.sizes != best.sizes and best.foresight_cost is None]
    to_beat = best.lifetime_cost - 1e-9 * abs(best.lifetime_cost)
    close = [d for d in others if d.lower_bound is not None and d.lower_bound < to_beat]
    if close:
        yield (
            f"The best design leads by less than the solver's gap: {describe(close[0].sizes)} "
            "may be cheaper. A smaller gap would tell them apart."
        )
    if stopped := [design for design in designs if design.status == "stopped"]:
        count = len({key_of(design.sizes) for design in stopped})
        yield f"For {count:,} of the sizings a dispatch stopped short of the gap.{_widest(stopped)}"

    # A sizing's connections share one dispatch, so the cheapest of them speaks for all.
    cheapest = {key_of(design.sizes): design for design in reversed(designs)}
    simulated = [
        d for d in designs if d.simulated_cost is not None and d is cheapest[key_of(d.sizes)]
    ]
    again = sorted(simulated, key=lambda design: design.simulated_cost or 0)
    for place, (was, now) in enumerate(zip(simulated, again, strict=True), start=1):
        if was is not now:
            lead = (was.simulated_cost or 0) - (now.simulated_cost or 0)
            noise = (was.simulated_ci95 or 0) + (now.simulated_ci95 or 0)
            by = figure(lead, best.lifetime_cost, decimals=0, digits=5)
            yield (
                f"On simulated days the order changes: {describe(now.sizes)} "
                f"takes place {place} among the sizings, "
                f"by {by}{', which is within the noise' if lead < noise else ''}."
            )
            break
