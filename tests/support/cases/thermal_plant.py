"""What the tests of heat pumps and pipes share across layers."""

from sites import converter, grid, load, site


def heated(heat_kw, cooling_kw, **keys):
    return site(
        1,
        utility=grid(1),
        pump={"type": "heat_pump", "heating_cop": 3, "cooling_cop": 4} | keys,
        rod=converter("electricity", "heat", 1),
        chiller=converter("electricity", "cooling", 2),
        heating=load(heat_kw, carrier="heat"),
        cooling=load(cooling_kw, carrier="cooling"),
    )


def pipes(*segments, **keys):
    listed = [{"source": source, "target": target, **own} for source, target, own in segments]
    return {"type": "pipes", "segments": listed} | keys


def district():
    network = pipes(
        ("heat", "main", {"efficiency": 0.8, "length_m": 100, "loss_kw_per_m": 0.02}),
        ("main", "school", {"efficiency": 0.5}),
        ("main", "baths", {"length_m": 50, "loss_kw_per_m": 0.02}),
    )
    loads = {"school": load([4, 0], carrier="school"), "baths": load([8, 0], carrier="baths")}
    return site(2, market=grid(1, carrier="heat"), network=network, **loads)
