"""A year's capacity expansion in PyPSA, with the same HiGHS and a single thread.

It takes a case of loads, PV, wind, stores and linear generators. A store is a storage unit whose
power goes with its energy, and which starts half full and ends so, as the case's does.
"""

import numpy as np
import pypsa
from peers.with_pypsa import UNLIMITED_KW


def yearly_cost(costs, unit, rate, years):
    """Of a kW or a kWh, with its replacements and its salvage, worked out apart from ours."""
    price, life = getattr(costs, f"capital_per_{unit}"), costs.lifetime_years or years
    bought = np.arange(0, years, life)
    left = (bought[-1] + life - years) / life
    present = price * (((1 + rate) ** -bought).sum() - left * (1 + rate) ** -years)
    return present / annuity(rate, years) + getattr(costs, f"om_per_{unit}_year")


def annuity(rate, years):
    return (1 - (1 + rate) ** -years) / rate


def lifetime_cost(case):
    n, rate, years = pypsa.Network(), case.economics.real_rate, case.economics.years
    n.set_snapshots(range(case.horizon.steps))
    n.add("Bus", "bus")
    stores = {}
    for name, d in case.devices.items():
        [size] = case.design.sizes.get(name, {None: None}).values()
        match d.type:
            case "load":
                n.add("Load", name, bus="bus", p_set=np.array(d.demand_kw))
                shed = {"p_nom": UNLIMITED_KW, "marginal_cost": d.unserved_cost_per_kwh}
                n.add("Generator", f"{name} shed", bus="bus", **shed)
            case "pv" | "wind":
                share = d._shares() if d.type == "wind" else np.array(d.clear_sky) * d._derate()
                share = share if d.type == "wind" else share.clip(0, d._rated_share())
                sized = {
                    "p_nom_max": size.max,
                    "capital_cost": yearly_cost(d.costs, "kw", rate, years),
                }
                n.add("Generator", name, bus="bus", p_max_pu=share, p_nom_extendable=True, **sized)
            case "generator":
                price = case.devices[d.fuel].buy_price / d.efficiency
                n.add("Generator", name, bus="bus", p_nom=d.capacity_kw, marginal_cost=price)
            case "storage":
                hours = stores[name] = 1 / d.discharge_rate_per_hour
                n.add(
                    "StorageUnit",
                    name,
                    bus="bus",
                    p_nom_extendable=True,
                    p_nom_max=size.max / hours,
                    max_hours=hours,
                    efficiency_store=d.charge_efficiency,
                    efficiency_dispatch=d.discharge_efficiency,
                    cyclic_state_of_charge=True,
                    capital_cost=hours * yearly_cost(d.costs, "kwh", rate, years),
                )

    def half_full(n, snapshots):
        for name, hours in stores.items():
            last_kwh = n.model["StorageUnit-state_of_charge"].loc[snapshots[-1], name]
            first_kwh = (
                case.devices[name].initial_soc * hours * n.model["StorageUnit-p_nom"].loc[name]
            )
            n.model.add_constraints(last_kwh - first_kwh == 0, name=f"{name} half full")

    options = {"threads": 1, "output_flag": False}
    status, _ = n.optimize(
        solver_name="highs", solver_options=options, io_api="direct", extra_functionality=half_full
    )
    assert status == "ok"
    return n.objective * annuity(rate, years)
