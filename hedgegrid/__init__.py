"""Microgrid dispatch and sizing under uncertain sun, wind, load and prices.

    case = hedgegrid.load_case("example:campus")
    hedgegrid.dispatch(case).expected_cost
    hedgegrid.rank_designs(case).table()

The names listed here are the whole public interface. Every module, and the packages `design`,
`stochastic` and `markov`, may change without notice.
"""

from hedgegrid import _names  # noqa: F401  (first, as it checks that the rest can be imported)

# isort: split
from design.case.case import Case
from design.case.schema import (
    Connection,
    Conventional,
    Design,
    Economics,
    LoadNoise,
    Outage,
    Reliability,
    Season,
)
from design.economics.appraisal import Appraisal
from hedgegrid.api.backtest import backtest
from hedgegrid.api.bill import bill
from hedgegrid.api.compare import backtest_weather, compare
from hedgegrid.api.design import is_leader, rank_designs
from hedgegrid.api.dispatch import dispatch
from hedgegrid.api.fit import fit_weather
from hedgegrid.api.fit_series import fit_series
from hedgegrid.api.forecast import score_forecasts
from hedgegrid.api.init import start_case
from hedgegrid.api.inspect import inspect_file
from hedgegrid.api.model import from_pyomo, to_mpisppy, to_pyomo
from hedgegrid.api.outage import outage
from hedgegrid.api.policy import Policy, replan
from hedgegrid.api.sweep import sweep
from hedgegrid.io.archive import load_archive, save_archive
from hedgegrid.io.case.load import load_case
from hedgegrid.io.case.schema import case_schema
from hedgegrid.io.series import read_series
from hedgegrid.io.urdb import read_tariff
from hedgegrid.output.export import export_tables
from hedgegrid.output.report import write_report
from hedgegrid.results.action import Action
from hedgegrid.results.backtest import Backtest
from hedgegrid.results.bill import Bill
from hedgegrid.results.comparison import Comparison
from hedgegrid.results.dispatch import Dispatch
from hedgegrid.results.fit import SeriesFit, WeatherFit
from hedgegrid.results.forecast import ForecastScores
from hedgegrid.results.inspection import Inspection
from hedgegrid.results.ranking import Ranking
from hedgegrid.results.survival import Survival
from hedgegrid.results.sweep import Sweep
from stochastic.base.errors import (
    HedgegridError,
    HedgegridWarning,
    InfeasibleError,
    InputError,
    NoSolutionError,
)
from stochastic.base.horizon import Horizon
from stochastic.base.schema import Series
from stochastic.devices import PV, Converter, Dump, Generator, Grid, Load, Storage
from stochastic.devices.building.device import Building
from stochastic.devices.constraint import Constraint
from stochastic.devices.custom import CustomDevice, Step
from stochastic.devices.demand_response.elastic import ElasticLoad
from stochastic.devices.demand_response.flexible import CurtailableLoad, ShiftableLoad
from stochastic.devices.demand_response.programme import DemandResponse
from stochastic.devices.heat_pump import HeatPump
from stochastic.devices.pipes import Pipes
from stochastic.devices.wind import Wind
from stochastic.methods.ph.snapshot import Hedging
from stochastic.model.plan import Plan
from stochastic.simulation.result import Simulation
from stochastic.site.site import Operation
from stochastic.site.state import State
from stochastic.site.uncertainty import Uncertainty
from stochastic.site.weather import Location, Weather
from stochastic.tariffs.tariff import Tariff

__all__ = [
    "PV",
    "Action",
    "Appraisal",
    "Backtest",
    "Bill",
    "Building",
    "Case",
    "Comparison",
    "Connection",
    "Constraint",
    "Conventional",
    "Converter",
    "CurtailableLoad",
    "CustomDevice",
    "DemandResponse",
    "Design",
    "Dispatch",
    "Dump",
    "Economics",
    "ElasticLoad",
    "ForecastScores",
    "Generator",
    "Grid",
    "HeatPump",
    "HedgegridError",
    "HedgegridWarning",
    "Hedging",
    "Horizon",
    "InfeasibleError",
    "InputError",
    "Inspection",
    "Load",
    "LoadNoise",
    "Location",
    "NoSolutionError",
    "Operation",
    "Outage",
    "Pipes",
    "Plan",
    "Policy",
    "Ranking",
    "Reliability",
    "Season",
    "Series",
    "SeriesFit",
    "ShiftableLoad",
    "Simulation",
    "State",
    "Step",
    "Storage",
    "Survival",
    "Sweep",
    "Tariff",
    "Uncertainty",
    "Weather",
    "WeatherFit",
    "Wind",
    "backtest",
    "backtest_weather",
    "bill",
    "case_schema",
    "compare",
    "dispatch",
    "export_tables",
    "fit_series",
    "fit_weather",
    "from_pyomo",
    "inspect_file",
    "is_leader",
    "load_archive",
    "load_case",
    "outage",
    "rank_designs",
    "read_series",
    "read_tariff",
    "replan",
    "save_archive",
    "score_forecasts",
    "start_case",
    "sweep",
    "to_mpisppy",
    "to_pyomo",
    "write_report",
]
