"""The policy that a backtest of `dp` or `sddp` ended with, as something to ask."""

from design.case.seasons import one_horizon
from hedgegrid.api.backtest_run import recorded_site
from hedgegrid.io.weather.clear_sky import sun as clear_sky
from hedgegrid.results.backtest import Backtest
from stochastic.base.errors import InputError
from stochastic.model.plan import Plan
from stochastic.policies.endless.act import SavedPolicy
from stochastic.policies.endless.planners import PLANNERS
from stochastic.site.observed import checked_values
from stochastic.site.site_clock import SiteClock
from stochastic.site.state import State, completed, immaterial, initial_state

LAST_STEP = 2_000_000  # twice the longest record


class EndlessPolicy:
    """That of the cheapest run that has a chain, and is of the case as it was saved."""

    def __init__(self, result: Backtest) -> None:
        runs = [run for run in result.runs.values() if run.fitted and not run.values]
        if not (run := min(runs, key=lambda run: run.cost, default=None)) or not run.fitted:
            raise InputError(
                "This backtest holds no policy. Run it with the strategy `dp` or `sddp`, and vary "
                "no key."
            )
        site = recorded_site(one_horizon(result.case, clear_sky))
        self.clock = SiteClock.of(site.horizon, result.case.weather)
        settings, hours = result.settings, result.settings.lookahead_hours
        reach = None if hours is None else round(hours / site.horizon.step_hours)
        planner = PLANNERS[run.strategy]
        self._saved = SavedPolicy(site, run.fitted, planner, settings.storage_ahead, reach)
        self._needed, self._published = run.fitted.chain.names, tuple(settings.published_hours)

    def act(self, state: State, sun: object, observed: object) -> tuple[Plan, State]:
        """The step as a plan, and the state that it leaves."""
        site = self._saved.site
        if sun is not None or state.markov_states:
            raise InputError(
                f"{'markov_states' if sun is None else 'sun'}: a backtest's policy goes by the "
                f"observed values of {', '.join(self._needed)} alone. Leave it out."
            )
        if state.step > LAST_STEP:
            raise InputError(f"step: it is {state.step}. Give one from 1 to {LAST_STEP}.")
        values = checked_values(site, self._needed + self._published, observed)
        if missing := ", ".join(repr(name) for name in self._needed if name not in values):
            raise InputError(
                f"observed: the policy needs the measured value of {missing}. Give it."
            )
        known = initial_state(site.devices) if state.step == 1 else immaterial(site)
        return self._saved.act(completed(state, known, site.devices), values)
