"""One case's record, cut into history and replay, and run under any strategy."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from design.case.case import Case
from design.case.seasons import site_of
from hedgegrid.api.information_set import Fitted, InformationSet
from hedgegrid.results.backtest import ENDLESS, FORECASTING, RULES, Replaying, Run
from markov.arrays import Floats
from stochastic.base.errors import InputError, warn
from stochastic.base.schema import as_array
from stochastic.policies.endless.by_rule import RecordRule
from stochastic.policies.endless.planners import PLANNERS
from stochastic.policies.endless.policy import Endless
from stochastic.policies.mpc import load_reduction
from stochastic.policies.mpc.receding_horizon import RecedingHorizon, Round
from stochastic.policies.mpc.record_stages import RecordStages
from stochastic.policies.mpc.replay import replay
from stochastic.policies.mpc.strategies import part_of, rounds_of, site_under, with_events_announced
from stochastic.policies.rules.plans import open_ended
from stochastic.policies.rules.system import System
from stochastic.price_equilibrium import unpriced
from stochastic.runtime.settings import Progress, Settings, Tick
from stochastic.simulation.run import Policy
from stochastic.site.checks import wrong_lengths
from stochastic.site.load_response import response_of
from stochastic.site.site import Site


def recorded_site(case: Case) -> Site:
    """The site whose series are what came to pass."""
    return with_events_announced(
        site_of(case.replace(uncertainty={}) if case.uncertainty else case)
    )


class BacktestRun:
    """Its runs share their compiled stages and their forecasters."""

    def __init__(self, case: Case, settings: Replaying, fitted: Fitted) -> None:
        horizon = case.horizon
        if len(case.weather.levels) > 1:
            raise InputError(
                "The case's sun is a Markov chain, and no record. Give --weather FILE to replay "
                "recorded days, or give its PV what it really made as clear_sky, and no [weather]."
            )
        if case.uncertainty:
            warn("A backtest takes the case's own series as the record, and ignores [uncertainty].")
        self._settings, self._day = settings, 24 / horizon.step_hours
        history = settings._history(horizon.steps, self._day)
        if history >= horizon.steps:
            raise InputError(
                f"history_days: it is {settings.history_days:g}, and the record has only "
                f"{horizon.steps / self._day:g}. Leave some to replay."
            )
        for fault in wrong_lengths("options", settings._series(), horizon.steps):
            raise InputError(fault.removeprefix("options."))
        prices = as_array(settings.leftover_price_per_kwh)
        self._leftover_prices = np.broadcast_to(prices, horizon.steps)[history:]
        self.history_days = history / self._day
        self._information = InformationSet(case, settings, history, fitted)
        self._site = part_of(recorded_site(case), range(history, horizon.steps))
        self._window = self._steps("window_hours", settings.window_hours)
        for name in unpriced(self._site):
            raise InputError(
                f"devices.{name}.price: a backtest needs the price that the load was told, since "
                "its final price would depend on what is yet to come. Add it."
            )
        hours = settings.lookahead_hours
        self._reach = None if hours is None else self._steps("lookahead_hours", hours)
        self._stages: RecordStages | None = None

    def require(self, strategies: Sequence[str], forecasters: Sequence[str]) -> None:
        """Refuse, before any work is done, a strategy that cannot be run."""
        settings, named = self._settings, set(strategies)
        if named & set(FORECASTING):
            self._information.require(forecasters)
        if named & set(RULES):
            System([self._site])
            if settings.storage_ahead and not self.history_days:
                raise InputError(
                    "history_days: a rule sets its stores ahead by the step before. Give 1 or more."
                )
        for name in sorted(named & set(ENDLESS)):
            if not self._information.history().hidden:
                raise InputError(
                    f"uncertain: `{name}` needs a series that is not known ahead. Name a load, the "
                    "sun or the wind, or use the strategy `oracle`."
                )
            days = {"history_days": self.history_days, "training_days": settings.training_days}
            for option in (option for option in days if days[option] < 2):
                raise InputError(f"{option}: `{name}` fits its chain to 2 days or more. Raise it.")

    def run(self, strategy: str, forecaster: str | None, name: str, progress: Progress) -> Run:
        steps, day_rmse = self._site.horizon.steps, {}
        rounds = [] if strategy in RULES + ENDLESS else self._rounds(strategy)
        for series in self._information.keys if forecaster else ():
            rounds, day_rmse[series] = self._believing(rounds, series, strategy, str(forecaster))

        began, record = time.monotonic(), self._stages_of(strategy)
        policy = self._policy(
            strategy, record, rounds, lambda done: progress(Tick(name, done, len(rounds) or steps))
        )
        replayed = replay(policy, record)
        plan, costs = policy.settled(replayed) if isinstance(policy, RecordRule) else replayed
        response = response_of(self._site, plan)
        return Run(
            strategy=strategy,
            forecaster=forecaster,
            values={},
            utility_lost=load_reduction.utility_cost(plan),
            satisfaction_lost=response.satisfaction_lost,
            peak_reduction=load_reduction.peak_reduction(self._site, response),
            day_rmse=day_rmse,
            day_costs=self._by_day(range(steps), costs.tolist()),
            plan=plan,
            plans=-(-steps // policy.refit_steps) if isinstance(policy, Endless) else len(rounds),
            stopped=policy.stopped if isinstance(policy, RecedingHorizon) else 0,
            seconds=time.monotonic() - began,
            fitted=policy.fitted if isinstance(policy, Endless) else None,
        )

    def _policy(
        self,
        strategy: str,
        record: RecordStages,
        rounds: list[Round],
        tick: Callable[[int], object],
    ) -> Policy:
        settings, ahead = self._settings, self._settings.storage_ahead
        if strategy in RULES:
            history = self._information.history() if ahead else None
            return RecordRule(self._site, record, None if strategy == "rule" else strategy, history)
        if strategy in ENDLESS:
            history, refit = self._information.history(), round(settings.refit_days * self._day)
            planner = PLANNERS[strategy]
            return Endless(record, history, planner, max(refit, 1), ahead, self._reach, tick)
        solving = Settings(gap=settings.gap, time_limit=settings.time_limit, solver=settings.solver)
        discount = settings.discount if strategy == "adaptive" else 1.0
        return RecedingHorizon(record, rounds, solving, discount, ahead, tick)

    def _rounds(self, strategy: str) -> list[Round]:
        return [
            replace(one, leftover_price_per_kwh=self._leftover_prices[one.span[0]])
            for one in rounds_of(strategy, self._site.horizon.steps, self._window, self._reach)
        ]

    def _believing(
        self, rounds: list[Round], series: str, strategy: str, forecaster: str
    ) -> tuple[list[Round], Floats]:
        """The rounds with what each believes of a series, and each day's error in that."""
        key, settings = self._information.keys[series], self._settings
        adaptive = strategy == "adaptive"
        spans, sees = [one.span for one in rounds], adaptive and not settings.storage_ahead
        rows, errors = zip(*self._information.beliefs(series, forecaster, spans, sees), strict=True)
        rounds = [
            replace(one, beliefs={**one.beliefs, key: row})
            for one, row in zip(rounds, rows, strict=True)
        ]
        if adaptive and settings.scenarios > 1:
            outcomes = self._information.outcomes(series, forecaster)
            rounds = [
                replace(one, outcomes={**one.outcomes, key: row})
                for one, row in zip(rounds, outcomes, strict=True)
            ]
        starts = [span[0] for span in spans]
        squares = self._by_day(starts, [error @ error for error in errors])
        return rounds, np.sqrt(squares / self._by_day(starts, [*map(len, errors)]).clip(1))

    def _stages_of(self, strategy: str) -> RecordStages:
        site = open_ended(self._site) if strategy in RULES else site_under(strategy, self._site)
        if site is not self._site:
            return RecordStages(site)
        self._stages = self._stages or RecordStages(site)
        return self._stages

    def _by_day(self, steps: Sequence[int], amounts: Sequence[float]) -> Floats:
        days = (np.append(steps, self._site.horizon.steps - 1) / self._day + 1e-9).astype(int)
        return np.asarray(np.bincount(days, np.append(amounts, 0.0)), dtype=float)

    def _steps(self, option: str, hours: float) -> int:
        steps = hours / self._site.horizon.step_hours
        if not round(steps) or abs(steps - round(steps)) > 1e-6:
            raise InputError(
                f"{option}: {hours:g} is no whole number of steps of "
                f"{self._site.horizon.step_minutes:g} minutes. Give one that is."
            )
        return round(steps)
