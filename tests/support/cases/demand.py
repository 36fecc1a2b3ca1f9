"""What the tests of flexible loads share across layers."""

from sites import grid, load, site

UTILITY = {"breaks": [0, 0.5, 1], "slopes": [1, 0.2]}


def lights(demand_kw, **keys):
    return {"type": "curtailable_load", "demand_kw": demand_kw, "utility": UTILITY} | keys


def cars(demand_kw, **keys):
    return {"type": "shiftable_load", "demand_kw": demand_kw, "utility": UTILITY} | keys


def programme(case, events=0, **keys):
    return case | {"demand_response": {"events": events, **keys}}


def office(**keys):
    """Each kW of the first 20 that are cut loses 0.5 an hour, and each of the next 20 loses 2.5."""
    case = site(2, minutes=30, utility=grid(1), base=load(20), lights=lights(80, min_share=0.5))
    return programme(case, [0, 1], **{"utility_weight": 100, "reward": 5} | keys)
