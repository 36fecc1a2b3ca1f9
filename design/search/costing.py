"""Appraise what a search has found: each sizing under every connection, and the two baselines."""

import math
from collections.abc import Sequence
from dataclasses import replace

from design.case.case import Case
from design.case.schema import Connection
from design.case.sizes import Sizes
from design.economics import reliability
from design.economics.appraisal import Appraisal, appraise, owning
from design.economics.cash_flow import Payment, annuity, payback_years
from design.search.checkpoint import Checkpoint
from design.search.evaluate import Evaluator, Kind
from design.year.timeline import HOURS_PER_YEAR, Period
from stochastic.base.errors import InputError
from stochastic.base.schema import as_array
from stochastic.devices import Generator, Load
from stochastic.devices.base import ELECTRICITY
from stochastic.devices.grid import is_utility

_PLAIN = Connection()


class Costing:
    """Turns the findings in a checkpoint into appraisals."""

    def __init__(self, case: Case, evaluator: Evaluator, checkpoint: Checkpoint) -> None:
        if case.economics.years is None:
            raise InputError("economics.years: a design needs the project's life. Add it.")
        if case.operation.objective != "cost":
            raise InputError("operation.objective: designs are ranked by cost. Remove this key.")
        self._case, self._evaluator, self._checkpoint = case, evaluator, checkpoint
        self._rate, self._years = case.economics.real_rate, case.economics.years
        self.has_grid = any(map(is_utility, case.devices.values()))

    def appraisals(self, sizes: Sizes) -> list[Appraisal]:
        """One for each connection, or none if the sizing has no plan."""
        periods = self._evaluator.periods("operate", sizes)
        return [
            appraisal
            for connection, outages in self._outages(periods).items()
            if (appraisal := self._appraise("operate", sizes, periods, outages, connection))
        ]

    def floor(self, sizes: Sizes) -> float:
        """A proved bound on a sizing's lifetime cost, under any connection."""
        finding = self._checkpoint.get("bound", sizes)
        periods = self._evaluator.periods("bound", sizes)
        devices = periods[0].site.devices
        # Wearing out early can only add to the cost, unless it pays to spend money early.
        wears = any(
            getattr(device.costs, key, None)
            for device in devices.values()
            for key in ("lifetime_hours", "lifetime_cycles")
        )
        if finding is None or finding.bound is None or (wears and self._rate < 0):
            return -math.inf
        plant = owning(devices, None, self._years)
        return finding.bound * annuity(self._rate, self._years) + min(
            sum(payment.present_value(self._rate) for payment in plant + outages)
            for outages in self._outages(periods).values()
        )

    def isolated(self, sizes: Sizes) -> Appraisal | None:
        periods = self._evaluator.periods("isolated", sizes)
        outages = reliability.isolated(self._case.reliability, self._load_kw(periods), self._years)
        return self._appraise("isolated", sizes, periods, outages)

    def conventional(self, sizes: Sizes) -> Appraisal | None:
        finding = self._checkpoint.get("conventional", sizes)
        if finding is None or finding.usage is None:
            return None
        if (load_kw := self._case.design.conventional.average_load_kw) is None:
            bought_kwh = sum(kwh.get(ELECTRICITY, 0.0) for kwh in finding.usage.fed_kwh.values())
            load_kw = bought_kwh / HOURS_PER_YEAR
        outages = reliability.connected(self._case.reliability, _PLAIN, 0, load_kw, self._years)
        periods = self._evaluator.periods("conventional", sizes)
        appraisal = self._appraise("conventional", sizes, periods, outages)
        return appraisal and replace(appraisal, sizes={})

    def completed(self, designs: Sequence[Appraisal], usual: Appraisal | None) -> list[Appraisal]:
        """With their payback against the `usual` system, and their cost in simulation."""
        outlay, factor = usual._outlay() if usual else None, annuity(self._rate, self._years)
        completed = []
        for design in designs:
            if outlay is not None:
                design = replace(design, payback_years=payback_years(outlay - design._outlay()))
            planned = self._checkpoint.get("operate", design.sizes)
            again = self._checkpoint.get("simulate", design.sizes)
            if planned and planned.usage and again and again.simulated:
                mean, ci95 = again.simulated
                cost = design.lifetime_cost + factor * (mean - planned.usage.cost)
                design = replace(design, simulated_cost=cost, simulated_ci95=factor * ci95)
            completed.append(design)
        return completed

    def _appraise(
        self,
        kind: Kind,
        sizes: Sizes,
        periods: Sequence[Period],
        outages: list[Payment],
        connection: str | None = None,
    ) -> Appraisal | None:
        finding = self._checkpoint.get(kind, sizes)
        if finding is None or finding.usage is None:
            return None
        return appraise(
            periods[0].site.devices,
            finding.usage,
            outages,
            self._rate,
            self._years,
            sizes=sizes,
            connection=connection,
            operating_bound=finding.bound,
            solved=finding.solved,
        )

    def _outages(self, periods: Sequence[Period]) -> dict[str | None, list[Payment]]:
        """The reliability payments under each connection, or under none if the case names none."""
        table, devices = self._case.reliability, periods[0].site.devices.values()
        generators_kw = sum(d.count * d.capacity_kw for d in devices if isinstance(d, Generator))
        load_kw = self._load_kw(periods) if table.interruption_cost_per_kwh else 0.0
        unbuilt = all(device._size() == 0 for device in devices if is_utility(device))
        if unbuilt and (self.has_grid or not table.connections):  # it is an isolated system
            return {None: reliability.isolated(table, load_kw, self._years)}
        connections: list[tuple[str | None, Connection]] = list(table.connections.items())
        return {
            name: reliability.connected(table, connection, generators_kw, load_kw, self._years)
            for name, connection in connections or [(None, _PLAIN)]
        }

    def _load_kw(self, periods: Sequence[Period]) -> float:
        if (stated := self._case.reliability.average_load_kw) is not None:
            return stated
        demand_kwh = sum(
            period.repeats * period.site.horizon.hours * float(as_array(device.demand_kw).mean())
            for period in periods
            for device in period.site.expected.devices.values()
            if isinstance(device, Load) and device.carrier == ELECTRICITY
        )
        return demand_kwh / HOURS_PER_YEAR
