"""The policy of `example:storm`, beside fixed reserves and none, on the same simulated weeks.

python benchmarks/storm.py [PICTURE.png]
"""

import sys
from functools import cache

import numpy as np
from measure import header, interval, row

import hedgegrid
from design.case.seasons import site_of
from stochastic.policies.from_plan import policy_for
from stochastic.simulation.result import half_width
from stochastic.simulation.run import Paths, run_policy

CALM, WARNING, OUTAGE = range(3)
WEEKS, RESERVES = 10_000, (0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
CASE = hedgegrid.load_case("example:storm")
BATTERY = CASE.devices["battery"]


def by_dp(case):
    planned = hedgegrid.dispatch(case, method="dp", paths=0)
    return policy_for(site_of(case), planned.plan, planned.resolution).valued


@cache
def best_policy():
    return by_dp(CASE)


@cache
def trading_above(floor):
    """The best policy if the grid never failed. Under its floor, it charges at once."""
    grid, storm = CASE.devices["utility"], CASE.uncertainty["storm"]
    # Among equal prices, this slope makes it charge early and discharge late, which is the safer.
    prices = np.add(grid.buy_price, 1e-5 * np.arange(CASE.horizon.steps))
    devices = {
        "utility": grid.replace(buy_price=prices),
        "battery": BATTERY.replace(min_soc=floor, initial_soc=floor),
    }
    never = {"storm": storm.replace(transitions=np.eye(3))}
    return by_dp(CASE.replace(devices={**CASE.devices, **devices}, uncertainty=never))


class FixedReserve:
    """It trades above a floor. In an outage it uses all it has, as the best policy does."""

    def __init__(self, floor, when_warned=None):
        self.floors = {CALM: floor, WARNING: when_warned or floor}

    def decide(self, step, states, values, markov_states):
        decided = best_policy().decide(step, states, values, markov_states)
        for state, floor in self.floors.items():
            if (own := markov_states == state).any():
                calm = np.full(own.sum(), CALM)
                decided[own] = trading_above(floor).decide(step, states[own], values[own], calm)
        decided[:, best_policy().stages.layout.slack] = 0  # to be under the floor costs nothing
        return decided


def run(policy, weeks, **options):
    """Every policy is verified and billed by the real site's equations."""
    best = best_policy()
    return run_policy(policy, best.stages, Paths.under(best.process, weeks), **options)


def accounts(policy, weeks):
    return run(policy, weeks, control=best_policy()).accounts


def table():
    weeks = best_policy().process.sample(WEEKS, 0)
    policies = {"The policy of `dp`": best_policy(), "No reserve": FixedReserve(BATTERY.min_soc)}
    policies |= {f"A floor of {floor:.0%}": FixedReserve(floor) for floor in RESERVES}
    for floor in (BATTERY.min_soc, *RESERVES[:4]):
        policies[f"A floor of {floor:.0%}, and full on a warning"] = FixedReserve(floor, 1.0)
    found = {name: accounts(policy, weeks) for name, policy in policies.items()}
    least = found["The policy of `dp`"].controlled_cost
    lost_per_kwh = CASE.devices["shop"].unserved_cost_per_kwh

    print(f"{(weeks == OUTAGE).any(axis=1).mean():.1%} of {WEEKS:,} weeks have an outage.")
    header("Strategy", "Cost", "Over the policy", "Bill and wear", "Unserved kWh")
    for name, own in found.items():
        costs = own.controlled_cost, own.controlled_cost - least
        bill = (own.cost - lost_per_kwh * own.unserved_kwh).mean()
        means = (interval(cost.mean(), half_width(cost)) for cost in costs)
        row(name.replace("%", " %"), *means, f"{bill:.1f}", f"{own.unserved_kwh.mean():.1f}")


def draw(path):
    """Three days that were picked to show a false alarm, and then a storm."""
    import matplotlib.pyplot as plt

    week = np.full(CASE.horizon.steps, CALM)
    week[19:23], week[31:35], week[35:39] = WARNING, WARNING, OUTAGE
    layout, hours = best_policy().stages.layout, np.arange(len(week) + 1) * 2
    figure, axes = plt.subplots(figsize=(8.5, 3.2), layout="constrained")
    for name, policy, colour, style in [
        ("No reserve", FixedReserve(BATTERY.min_soc), "#555555", ":"),
        ("Floor of 50 %", FixedReserve(0.5), "#d55e00", "--"),
        ("Policy", best_policy(), "#0072b2", "-"),
    ]:
        done = run(policy, week[np.newaxis], keep=layout.after.tolist())
        levels = np.append(layout.initial, done.decisions) * layout.unit[layout.after]
        label = f"{name}: {done.accounts.unserved_kwh[0]:.0f} kWh unserved"
        axes.plot(hours, levels, style, color=colour, label=label)
    for state, name, colour in (WARNING, "Warning", "#fbeab5"), (OUTAGE, "Outage", "#d0d0d0"):
        spans = [(2 * step, 2) for step in np.flatnonzero(week == state)]
        axes.broken_barh(spans, (0, 210), color=colour, linewidth=0, label=name, zorder=0)
    axes.set_xticks(hours[::6], [f"{hour % 24:02}:00" for hour in hours[::6]])
    axes.set(xlim=(0, 96), ylim=(0, 210), ylabel="In the battery, kWh")
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    draw(sys.argv[1]) if sys.argv[1:] else table()
