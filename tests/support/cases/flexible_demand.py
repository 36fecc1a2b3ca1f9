"""What the tests of designs with flexible demand share across layers."""

import numpy as np
from sites import generator, grid, pv, site

from design.case.case import Case

HORIZONS = 8760 / 2
ONE_YEAR = {"economics": {"years": 1}}


def office(**tables):
    """A horizon costs 10 + 60 with all on time, and 15 + 20 + 4 − 1 with the event joined."""
    case = site(
        2,
        utility=grid([4, 1]),
        engine=generator(50, om_cost_per_kwh=7),
        lights={"type": "curtailable_load", "demand_kw": 10, "min_share": 0.5},
        cars={"type": "shiftable_load", "demand_kw": [5, 0]},
    )
    programme = {"events": [1, 0], "reward": 1, "utility_weight": 2}
    return Case(**case | ONE_YEAR | {"demand_response": programme} | tables)


def sunny(weather=None):
    """The settled demand is 50 + 100 × the roof's mean kW / the demand."""
    answer = {"reference_price": 0.1, "periods": "all", "elasticity": {"all": {"all": -0.5}}}
    homes = {"type": "elastic_load", "demand_kw": 100} | answer
    case = site(1, weather, utility=grid(0.2), roof=pv(30, 1), homes=homes)
    return Case(**case | ONE_YEAR)


def settled_kw(roof_kw):
    return 25 + np.sqrt(25**2 + 100 * roof_kw)
