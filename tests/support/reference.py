"""The dispatch model a second time, by brute force. It shares no code with the packages.

A case is a dict, as TOML gives it. Every on/off pattern of every unit is tried, the flows of each
are a dense linear program, and both sides are tried of any either-or rule that its answer breaks.
"""

import math
from collections import defaultdict
from itertools import groupby, product
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

CLEAR = {"levels": [1.0], "transitions": [[1.0]], "initial": [1.0]}


class Net(NamedTuple):
    """A node is a tuple that starts with its step. The first edges come from None."""

    level: dict
    """By node."""
    edges: dict
    """The probability of each (parent, child)."""


def at(series, step):
    return series[step] if isinstance(series, list) else series


def days(case):
    """Every course of the weather: a state (None before dawn) for each step, and its chance."""
    weather = case.get("weather", CLEAR)
    arrays = [keys for keys in case["devices"].values() if keys["type"] == "pv"]
    courses = {(): 1.0}
    for step in range(case["horizon"]["steps"]):
        sunlit, longer = any(at(keys["clear_sky"], step) > 0 for keys in arrays), {}
        for past, chance in courses.items():
            last = past[-1] if past else None
            row = weather["initial"] if last is None else weather["transitions"][last]
            moves = enumerate(row) if sunlit else [(last, 1.0)]
            longer |= {(*past, state): chance * p for state, p in moves if p}
        courses = longer
    return courses


def net(case, method, courses=None):
    """The graph of a method, over these courses of the weather or over all."""
    levels = case.get("weather", CLEAR)["levels"]
    light, mass, edges = defaultdict(float), defaultdict(float), defaultdict(float)
    for states, chance in (courses or days(case)).items():
        parent = None
        for step, state in enumerate(states):
            known = {"expected": (), "markov": (state,), "extensive": states[: step + 1]}[method]
            node = (step, *known)
            light[node] += chance * (0 if state is None else levels[state])
            mass[node] += chance
            edges[parent, node] += chance
            parent = node
    return Net({node: light[node] / mass[node] for node in light}, dict(edges))


def optimum(case, method="extensive", courses=None):
    """The least expected cost, which is infinite if the site cannot be run."""
    graph = net(case, method, courses)
    flows = _Flows(case, graph)
    banks = {name: keys for name, keys in case["devices"].items() if keys["type"] == "generator"}
    best = math.inf
    for choice in product(*(_commitments(case, keys, graph).items() for keys in banks.values())):
        bounds = dict(flows.bounds)
        for (name, keys), (running, _) in zip(banks.items(), choice, strict=True):
            for node, units in zip(graph.level, running, strict=True):
                most = units * keys["capacity_kw"]
                bounds[name, "out", node] = (keys.get("min_load", 0) * most, most)
                bounds[name, "could", node] = (0, most)
        fixed = sum(cost for _, cost in choice)
        best = min(best, fixed + flows.cheapest(bounds, best - fixed))
    return best


def wait_and_see(case):
    """The expected cost for someone who knows the day's weather beforehand."""
    return sum(p * optimum(case, courses={states: 1.0}) for states, p in days(case).items())


def _hours(case):
    return case["horizon"].get("step_minutes", 60) / 60


def _commitments(case, keys, graph):
    """The least cost of starting and idling, for each way to have so many units on at each node."""
    adaptive = case.get("operation", {}).get("commitment") == "adaptive"
    slot = {node: node if adaptive else node[0] for node in graph.level}
    slots, hours = list(dict.fromkeys(slot.values())), _hours(case)
    paths = [[child] for parent, child in graph.edges if parent is None]
    for _ in range(case["horizon"]["steps"] - 1):
        paths = [[*path, b] for path in paths for a, b in graph.edges if a == path[-1]]

    def patterns(was_on):
        for bits in product((0, 1), repeat=len(slots)):
            on = {node: bits[slots.index(slot[node])] for node in graph.level}
            if all(_is_allowed([on[n] for n in path], was_on, keys, hours) for path in paths):
                cost = sum(
                    chance * keys.get("startup_cost", 0) * (on[child] > on.get(parent, was_on))
                    + chance * keys.get("no_load_cost_per_hour", 0) * hours * on[child]
                    for (parent, child), chance in graph.edges.items()
                )
                yield list(on.values()), cost

    cheapest = {}
    units = range(keys.get("count", 1))
    for bank in product(*(patterns(unit < keys.get("initial_units_on", 0)) for unit in units)):
        running = tuple(sum(on[i] for on, _ in bank) for i in range(len(graph.level)))
        cheapest[running] = min(cheapest.get(running, math.inf), sum(cost for _, cost in bank))
    return cheapest


def _is_allowed(pattern, was_on, keys, hours):
    """Each spell lasts long enough, but for one that was under way or that the horizon cuts off."""
    spells = [(on, len(list(steps))) for on, steps in groupby([was_on, *pattern])]
    least = {1: keys.get("min_up_hours", 0), 0: keys.get("min_down_hours", 0)}
    return all(steps * hours >= least[on] for on, steps in spells[1:-1])


class _Flows:
    """All that is left to decide once the units are committed."""

    def __init__(self, case, graph):
        self.case, self.graph, self.hours = case, graph, _hours(case)
        self.bounds, self.price, self.pairs = {}, {}, []
        self.rows, self.due = defaultdict(lambda: defaultdict(float)), defaultdict(float)
        self.holds_reserve = any(key.startswith("reserve") for key in case.get("operation", {}))
        for self.node in graph.level:
            for self.name, keys in case["devices"].items():
                now = {key: at(value, self.node[0]) for key, value in keys.items()}
                getattr(self, keys["type"])(now.get, keys.get("carrier", "electricity"))
            self.reserve(case.get("operation", {}).get)
        self.matrix = np.array([[row[v] for v in self.bounds] for row in self.rows.values()])

    def cheapest(self, bounds, cutoff):
        answer = linprog(
            list(self.price.values()),
            A_eq=self.matrix,
            b_eq=[self.due[row] for row in self.rows],
            bounds=list(bounds.values()),
        )
        assert answer.status in (0, 2), answer.message
        if answer.status == 2 or answer.fun >= cutoff:
            return math.inf
        x = dict(zip(bounds, answer.x, strict=True))
        for one, other in self.pairs:
            if min(x[one], x[other]) > 1e-8:
                first = self.cheapest(bounds | {one: (0, 0)}, cutoff)
                return min(first, self.cheapest(bounds | {other: (0, 0)}, min(first, cutoff)))
        return answer.fun

    def flow(self, what, upper, price, *feeds, lower=0):
        variable = (self.name, what, self.node)
        chance = sum(p for (_, child), p in self.graph.edges.items() if child == self.node)
        self.bounds[variable], self.price[variable] = (lower, upper), chance * price * self.hours
        for carrier, share in feeds:
            self.rows[carrier, self.node][variable] += share
        return variable

    def could(self, most, carrier):
        """The most that the device could give. Only electricity counts towards the reserve."""
        return self.flow("could", most, 0, ("firm", carrier == "electricity"), lower=None)

    def reserve(self, key):
        """As HOMER has it: the operating capacity covers the load, and the reserve on top."""
        firm = self.rows["firm", self.node]
        for variable, share in list(self.rows["electricity", self.node].items()):
            if self.case["devices"][variable[0]]["type"] in ("load", "converter"):
                firm[variable] += share * (1 + key("reserve_load_share", 0))
        self.name = None
        self.flow("to spare", None, 0, ("firm", -1))

    def grid(self, key, carrier):
        carbon = self.case.get("economics", {}).get("carbon_price_per_kg", 0)
        price = key("buy_price") + carbon * key("co2_kg_per_kwh", 0)
        # Far above any flow of these small sites, so that breaking the rule has a finite reward.
        buy = self.flow("buy", key("max_buy_kw", 1e4), price, (carrier, 1))
        self.could(key("max_buy_kw", 1e4), carrier)
        if key("sell_price") is not None:
            sell = self.flow("sell", key("max_sell_kw", 1e4), -key("sell_price"), (carrier, -1))
            self.pairs.append((buy, sell))

    def generator(self, key, carrier):
        fuel = [(key("fuel"), -1 / key("efficiency"))] if key("fuel") else []
        heat = ("heat", key("heat_to_power", 0))
        self.flow("out", None, key("om_cost_per_kwh", 0), (carrier, 1), heat, *fuel)
        self.could(None, carrier)

    def converter(self, key, _):
        feeds = (key("output"), 1), (key("input"), -1 / key("efficiency"))
        self.flow("out", key("capacity_kw"), key("om_cost_per_kwh", 0), *feeds)

    def pv(self, key, carrier):
        sun = key("capacity_kw") * key("clear_sky") * self.graph.level[self.node]
        sun *= 1 - key("losses", 0)
        if ratio := key("dc_ac_ratio"):
            sun = min(key("inverter_efficiency", 0.96) * sun, key("capacity_kw") / ratio)
        self.flow("out", sun, key("om_cost_per_kwh", 0), (carrier, 1))
        unsure = self.case.get("operation", {}).get("reserve_renewable_share", 0)
        self.could((1 - unsure) * sun, carrier)

    def load(self, key, carrier):
        self.flow("demand", key("demand_kw"), 0, (carrier, -1), lower=key("demand_kw"))
        if key("unserved_cost_per_kwh") is not None:
            self.flow("unserved", key("demand_kw"), key("unserved_cost_per_kwh"), (carrier, 1))

    def dump(self, _, carrier):
        self.flow("dumped", None, 0, (carrier, -1))

    def storage(self, key, carrier):
        size, first, floor = key("capacity_kwh"), key("initial_soc", 0.5), key("min_soc", 0)
        if self.node[0] == self.case["horizon"]["steps"] - 1:
            floor = max(floor, key("final_soc", first))
        level = self.flow("level", key("max_soc", 1) * size, 0, lower=floor * size)
        charge = self.flow("in", key("max_charge_kw"), 0, (carrier, -1))
        wear = key("wear_cost_per_kwh", 0)
        discharge = self.flow("out", key("max_discharge_kw"), wear, (carrier, 1))
        self.pairs.append((charge, discharge))
        could = self.could(key("max_discharge_kw"), carrier)
        kept = (1 - key("self_discharge_per_hour", 0)) ** self.hours
        for parent in (a for a, b in self.graph.edges if b == self.node):
            row = self.rows[self.name, parent, self.node]
            row[level] = 1
            row[charge] = -self.hours * key("charge_efficiency", 1)
            row[discharge] = self.hours / key("discharge_efficiency", 1)
            if parent is None:
                self.due[self.name, parent, self.node] = kept * first * size
            else:
                row[self.name, "level", parent] = -kept
            if carrier == "electricity" and self.holds_reserve:
                drained = self.name, "drained", parent, self.node
                left = self.flow(("left", parent), None, 0, lower=key("min_soc", 0) * size)
                self.rows[drained] |= {left: 1, could: row[discharge]}
                if parent is None:
                    self.due[drained] = kept * first * size
                else:
                    self.rows[drained][self.name, "level", parent] = -kept
