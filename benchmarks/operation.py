"""Does sizing by rule choose another campus than sizing by hedged dispatch, and at what cost?

    python benchmarks/operation.py

Both choices are then hedged, and priced on the same simulated days.
"""

import tempfile
from pathlib import Path

import hedgegrid

HEDGED = {"dispatch": "ph", "scenarios": 16, "paths": 1000}


def describe(design):
    return ", ".join([*(f"{key} = {n:g}" for key, n in design.sizes.items()), design.connection])


def main():
    case = hedgegrid.load_case("example:campus")
    ruled = hedgegrid.rank_designs(case, dispatch="rule", paths=0).best
    with tempfile.TemporaryDirectory() as folder:
        archive = Path(folder) / "hedged.h5"  # so that the second search repeats nothing
        hedged = hedgegrid.rank_designs(case, top=1, archive=archive, **HEDGED).best
        both = hedgegrid.rank_designs(case, [ruled.sizes, hedged.sizes], archive=archive, **HEDGED)
    priced = {describe(design): design for design in both.designs}
    right = priced[describe(hedged)]

    print("| Sized by | Chooses | Promises | Hedged, on simulated days | Ratio |")
    print("|---|---|---|---|---|")
    for method, choice in (("rule", ruled), ("ph", hedged)):
        run = priced[describe(choice)]
        print(
            f"| `{method}` | {describe(choice)} | {choice.lifetime_cost:,.0f} "
            f"| {run.simulated_cost:,.0f} ± {run.simulated_ci95:,.0f} "
            f"| {run.simulated_cost / right.simulated_cost:.4f} |"
        )
    regret = priced[describe(ruled)].simulated_cost - right.simulated_cost
    same = describe(ruled) == describe(hedged)
    print("\nThey choose the same design." if same else f"\nThe rule's choice adds {regret:,.0f}.")


if __name__ == "__main__":
    main()
