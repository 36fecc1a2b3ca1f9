"""The example yan-2 in each season, beside Tables V and VI of Yan et al. (2017).

python benchmarks/yan.py
"""

from measure import header, interval, row, run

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
