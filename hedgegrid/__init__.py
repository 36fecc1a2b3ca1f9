"""Microgrid dispatch and sizing under uncertain sun.

    case = hedgegrid.load_case("example:campus")
    hedgegrid.dispatch(case).expected_cost
    hedgegrid.rank_designs(case).table()

The names listed here are the whole public interface. Every module, and the packages `design`,
`stochastic` and `markov`, may change without notice.
"""

from hedgegrid import _names  # noqa: F401  (first, as it checks that the rest can be imported)

# isort: split
from design.appraisal import Appraisal
from design.case import Case
from design.tables import (
    Connection,
    Conventional,
    Design,
    Economics,
    LoadNoise,
    Outage,
    Reliability,
    Season,
)
from hedgegrid.archive import load_archive, save_archive
from hedgegrid.backtesting import backtest
from hedgegrid.backtests import Backtest
from hedgegrid.billing import Bill, bill
from hedgegrid.case import load_case
from hedgegrid.comparing import backtest_weather, compare
from hedgegrid.comparison import Comparison
from hedgegrid.designing import is_leader, rank_designs
from hedgegrid.dispatching import dispatch
from hedgegrid.export import export_tables
from hedgegrid.fitting import WeatherFit, fit_weather
from hedgegrid.forecasting import ForecastScores, score_forecasts
from hedgegrid.inspecting import Inspection, inspect_file
from hedgegrid.json_schema import case_schema
from hedgegrid.operating import Action, Policy, replan
from hedgegrid.readers.series import read_series
from hedgegrid.readers.urdb import read_tariff
from hedgegrid.report import write_report
from hedgegrid.results import Dispatch, Ranking
from hedgegrid.starting import start_case
from hedgegrid.sweeping import Sweep, sweep
from stochastic.billing.tariff import Tariff
from stochastic.devices import PV, Converter, Dump, Generator, Grid, Load, Storage
from stochastic.devices.building import Building
from stochastic.devices.custom import CustomDevice, Step
from stochastic.devices.elastic import ElasticLoad
from stochastic.devices.flexible import CurtailableLoad, ShiftableLoad
from stochastic.devices.heat_pump import HeatPump
from stochastic.devices.pipes import Pipes
from stochastic.devices.wind import Wind
from stochastic.errors import (
    HedgegridError,
    HedgegridWarning,
    InfeasibleError,
    InputError,
    NoSolutionError,
)
from stochastic.events import DemandResponse
from stochastic.horizon import Horizon
from stochastic.measured import State
from stochastic.plan import Plan
from stochastic.schema import Series
from stochastic.simulation import Simulation
from stochastic.site import Operation
from stochastic.weather import Location, Weather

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
    "ShiftableLoad",
    "Simulation",
    "State",
    "Step",
    "Storage",
    "Sweep",
    "Tariff",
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
    "fit_weather",
    "inspect_file",
    "is_leader",
    "load_archive",
    "load_case",
    "rank_designs",
    "read_series",
    "read_tariff",
    "replan",
    "save_archive",
    "score_forecasts",
    "start_case",
    "sweep",
    "write_report",
]
