"""What the tests of bounds and limits share across layers."""

from sites import COIN, generator, grid, load, pv, site, storage


def with_penalty(case, price):
    return case | {"operation": case["operation"] | {"penalty_per_kwh": price}}


def hole(commitment):
    """Selling 2 kWh would pay, but the store takes 4 or nothing, and could never be full again."""
    return site(
        2,
        COIN,
        commitment,
        utility=grid(1, sell_price=[5, 0], max_sell_kw=2),
        roof=pv(0, [1, 0]),
        store=storage(8, initial_soc=1, min_charge_kw=4),
    )


def dear_start(commitment="day_ahead", **more):
    """A black step must start the engine for 1 kWh. Missing that would cost only 10."""
    engine = generator(10, startup_cost=900)
    case = site(1, COIN, commitment, engine=engine, roof=pv(2, 1), homes=load(1), **more)
    return with_penalty(case, 10)
