"""The examples yan-1 and yan-2, beside the operating costs of Yan et al. (2017).

python benchmarks/yan.py
"""

from measure import header, interval, row, run

import hedgegrid

# Optimised cost, heuristic cost, APE and standard deviation, as published.
PAPER = {
    "spring": (3214, 4639, 0.0003, 1.21),
    "summer": (-1739, -770, 0.0076, 8.75),
    "fall": (3649, 5434, 0.0009, 1.74),
    "winter": (3583, 5122, 0.0010, 1.45),
}

header("Season", "Source", "Optimised", "Heuristic", "Saved", "Of the heuristic's", "APE", "Std")
for season, (optimised, heuristic, ape, std) in PAPER.items():
    saved = heuristic - optimised
    figures = f"{saved:,}", f"{saved / abs(heuristic):.0%}", f"{ape:.2%}", f"{std:.2f}"
    row(season, "paper", f"{optimised:,}", f"{heuristic:,}", *figures)

    strategies = "--strategy", "rule", "--strategy", "markov"
    found = run("compare", "example:yan-2", "--season", season, *strategies)
    rule, markov = found["strategies"]
    written, share = found["markov_as_written"], rule["extra"] / abs(rule["mean"])
    saving = interval(rule["extra"], rule["extra_ci95"], 0)
    figures = saving, f"{share:.0%}", f"{written['ape']:.2%}", f"{written['std']:.2f}"
    row("", "hedgegrid", f"{markov['mean']:,.0f}", f"{rule['mean']:,.0f}", *figures)


def split(case, method="markov", **options):
    """The energy cost, the carbon tax and their total."""
    plan = hedgegrid.dispatch(case, method=method, paths=0, gap=1e-4, **options).plan
    carbon = sum(kinds.get("carbon", 0.0) for kinds in plan.costs.values())
    return plan.cost - carbon, carbon, plan.cost


def isolated(case, **turbines):
    devices = {name: own for name, own in case.devices.items() if name != "utility"}
    devices |= {"turbines": devices["turbines"].replace(**turbines)} if turbines else {}
    return case.replace(devices=devices, seasons={}, design=hedgegrid.Design())


def conventional(case):
    total = hedgegrid.compare(case, ["conventional"], paths=2).strategies["conventional"].mean
    return total, 0.0, total


def at_nine(case):
    """The hour of Table II. The paper prints no odds for its ten states, so they are equal."""
    devices = {
        name: own.replace(**{key: v[9] for key, v in own if isinstance(v, tuple) and len(v) == 24})
        for name, own in case.devices.items()
    }
    return case.replace(horizon={"steps": 1}, devices=devices, seasons={})


first, second = (hedgegrid.load_case(f"example:yan-{number}") for number in (1, 2))
header("Case", "Energy", "Carbon", "Total")
for name, case in (("Example 1, 9:00", at_nine(first)), ("Example 2, winter", second)):
    for system, costs in (
        ("microgrid", split(case)),
        ("isolated", split(isolated(case))),
        ("conventional", conventional(case)),
    ):
        row(f"{name}, {system}", *(f"{cost:,.2f}" for cost in costs))
for ratio in (1.0, 0.5):
    costs = split(isolated(second, heat_to_power=ratio))
    row(f"Isolated, heat_to_power = {ratio}", *(f"{cost:,.2f}" for cost in costs))
for season in PAPER:
    for method in ("markov", "rule"):
        row(
            f"{season}, {method}",
            *(f"{cost:,.0f}" for cost in split(second, method, season=season)),
        )
