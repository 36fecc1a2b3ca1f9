"""URDB tariffs and their bills. Each figure is worked out by hand, or is that of NREL's SAM."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sites import load, site

import hedgegrid
from hedgegrid import HedgegridWarning, InputError
from hedgegrid.api.bill import bill
from hedgegrid.io.urdb import read_tariff

JANUARY = 31 * 24
AFTERNOONS, NEVER = [[0] * 12 + [1] * 6 + [0] * 6] * 12, [[0] * 24] * 12


def tiers(low, limit, high, **keys):
    return [{"rate": low, "max": limit, **keys}, {"rate": high, **keys}]


def energy(*periods):
    schedules = {"energyweekdayschedule": AFTERNOONS, "energyweekendschedule": NEVER}
    return {"energyratestructure": list(periods)} | (schedules if len(periods) > 1 else {})


FLAT = {"flatdemandstructure": [tiers(10, 150, 7)], "flatdemandmonths": [0] * 12}
TIMED = {
    "demandratestructure": [tiers(1, 100, 2), tiers(5, 100, 8)],
    "demandweekdayschedule": AFTERNOONS,
    "demandweekendschedule": NEVER,
}
RISING = energy(tiers(0.1, 5e4, 0.15), tiers(0.2, 5e4, 0.4))
FIXED = {"fixedchargefirstmeter": 100, "fixedchargeunits": "$/month"}
EVERYTHING = (RISING | FLAT | TIMED | FIXED) | {
    "name": "Large",
    "mincharge": 5,
    "minchargeunits": "$/day",
    "lookbackpercent": 0.8,
    "lookbackrange": 3,
    "lookbackmonths": [False] * 12,
    "dgrules": "Net Metering",
    "usenetmetering": True,
    "demandwindow": 30,
    "fueladjustmentsmonthly": [0.01] * 12,
}
COINCIDENT = {
    "coincidentratestructure": [[{"rate": 0}], [{"rate": 4}]],
    "coincidentrateschedule": AFTERNOONS,
}


@pytest.fixture(scope="module")
def tariff(tmp_path_factory):
    """Writes a tariff, given as JSON's values or as text."""
    path = tmp_path_factory.mktemp("tariffs") / "tariff.json"

    def write(fields, encoding="utf-8"):
        path.write_text(fields if isinstance(fields, str) else json.dumps(fields), encoding)
        return path

    return write


def made_up_year_kw():
    hour = np.arange(8760)
    daily, yearly = np.sin(hour / 24 * 2 * np.pi), np.sin(hour / 8760 * 2 * np.pi)
    return 140 + 60 * daily + 50 * yearly**3 + 20 * np.cos(0.37 * hour)


def both_tiered(limit, unit, prices):
    return energy(*(tiers(low, limit, high, unit=unit) for low, high in prices))


@pytest.mark.parametrize(
    ("fields", "less_kw", "total"),
    [
        (RISING, 0, 183_694.20),
        (both_tiered(2000, "kWh daily", [(0.1, 0.15), (0.2, 0.4)]), 0, 174_566.82),
        (both_tiered(200, "kWh/kW", [(0.1, 0.05), (0.2, 0.1)]) | FLAT, 0, 124_950.22),
        (both_tiered(8, "kWh/kW daily", [(0.1, 0.05), (0.2, 0.1)]) | FLAT, 0, 131_611.44),
        (RISING | FIXED | {"mincharge": 15_000, "minchargeunits": "$/month"}, 0, 200_270.75),
        (RISING | FIXED | {"mincharge": 250_000, "minchargeunits": "$/year"}, 0, 250_000),
        (
            energy([{"rate": 0.1, "sell": 0.03}], [{"rate": 0.2, "sell": 0.06}])
            | (FLAT | TIMED | {"dgrules": "Net Billing Instantaneous"}),
            120,
            42_924.82,
        ),
    ],
)
def test_a_year_comes_to_what_sam_bills(tariff, fields, less_kw, total):
    """The totals are those of Utilityrate5 in PySAM 7.1.1."""
    result = bill(tariff(fields), made_up_year_kw() - less_kw)
    assert result.total == pytest.approx(total, abs=0.01)
    parts = result.energy, result.demand, result.fixed, result.minimum, result.exports
    assert sum(parts) == pytest.approx(total, abs=0.01)


def test_net_metering_comes_to_what_sam_bills(tariff):
    """Evenings are a period of their own, and the periods change in June. The total is SAM's."""
    weekdays = [[0] * 14 + [1] * 8 + [0] * 2] * 5 + [[2] * 11 + [3] * 6 + [2] * 7] * 7
    fields = energy(*(tiers(price, 9e3, 2 * price) for price in (0.1, 0.2, 0.12, 0.3))) | {
        "energyweekdayschedule": weekdays,
        "energyweekendschedule": [[day[0]] * 24 for day in weekdays],
        "dgrules": "Net Metering",
    }
    with warnings.catch_warnings(action="ignore", category=HedgegridWarning):
        result = bill(tariff(fields), made_up_year_kw()[::-1] - 125)
    assert result.total == pytest.approx(37_777.51, abs=0.01)


def by_month(*peaks_kw):
    days = pd.date_range("2025-01-01", f"2025-{len(peaks_kw) + 1}-01", inclusive="left")
    return pd.Series(np.array(peaks_kw)[days.month - 1], days)


@pytest.mark.parametrize(
    ("lookback", "peaks_kw", "billed_kw"),
    [
        ({"lookbackrange": 2}, (100, 40, 40), [100, 80, 80]),
        ({"lookbackrange": 2}, (100, 40, 40, 30), [100, 80, 80, 32]),
        ({"lookbackmonths": [False, True] + [False] * 10}, (100, 50, 10, 10), [100, 50, 40, 40]),
    ],
)
def test_a_ratchet_remembers_real_peaks(tariff, lookback, peaks_kw, billed_kw):
    fields = {"flatdemandstructure": [[{"rate": 10}]], "lookbackpercent": 0.8} | lookback
    result = bill(tariff(fields), by_month(*peaks_kw))
    assert list(result.table()["billed_kw"]) == pytest.approx(billed_kw)
    assert result.demand == pytest.approx(10 * sum(billed_kw))


def test_a_lookback_with_no_flat_demand_is_applied_to_each_period(tariff):
    fields = TIMED | {
        "demandratestructure": [[{"rate": 1}], [{"rate": 10}]],
        "lookbackpercent": 0.8,
    }
    times = pd.date_range("2025-01-01", "2025-03-01", freq="h", inclusive="left")
    load_kw = pd.Series(10.0, times)
    load_kw["2025-01-06 13:00"], load_kw["2025-01-06 03:00"] = 100, 200
    with pytest.warns(HedgegridWarning, match="lookback is applied to each"):
        assert list(bill(tariff(fields), load_kw).table()["total"]) == pytest.approx([1200, 960])


@pytest.mark.parametrize("rules", [{"dgrules": "Net Metering"}, {"usenetmetering": True}])
def test_net_metering_carries_a_credit_until_december(tariff, rules):
    fields = energy([{"rate": 0.1}]) | rules | {"fueladjustmentsmonthly": [0.1] + [0] * 10 + [0.05]}
    days = pd.date_range("2025-10-01", "2026-01-31")
    load_kw = pd.Series(days.month.map({10: -2, 11: 1, 12: 1, 1: 1}), days)
    with pytest.warns(HedgegridWarning, match="24 kWh of net-metering credit lapse"):
        months = bill(tariff(fields), load_kw).table()
    assert list(months["credit_kwh"]) == pytest.approx([62 * 24, 32 * 24, 0, 0])
    assert list(months["energy"]) == pytest.approx([0, 0, 0, 0.2 * JANUARY])


def test_hourly_net_billing_nets_each_hour_on_the_clock(tariff):
    fields = energy([{"rate": 1, "sell": 0.25}]) | {"dgrules": "Net Billing Hourly"}
    result = bill(tariff(fields), [8, 4, -12, 6], start="2025-01-01T00:30", step_minutes=30)
    assert (result.energy, result.exports) == pytest.approx((4 + 3, -0.25 * 4))


def test_sell_rates_go_through_tiers_of_the_months_exports(tariff):
    fields = energy([{"rate": 1, "sell": 0.5, "max": 10}, {"rate": 2, "sell": 0.1}])
    result = bill(tariff(fields), [4, -30])
    assert (result.energy, result.exports) == pytest.approx((4, -5 - 2))


@pytest.mark.parametrize(
    ("minutes", "load_kw", "peak_kw"),
    [(5, [0, 0, 90, 30, 0, -60], 30), (10, [0, 60, 30], 40), (15, [20, 50], 50)],
)
def test_demand_is_the_mean_purchase_over_its_window(tariff, minutes, load_kw, peak_kw):
    fields = energy([{"rate": 0, "sell": 1}]) | FLAT | {"demandwindow": 15}
    assert bill(tariff(fields), load_kw, step_minutes=minutes).demand == pytest.approx(10 * peak_kw)


def test_coincident_demand_falls_on_the_peak_within_its_hours(tariff):
    with pytest.warns(HedgegridWarning, match="utility's own peak"):
        result = bill(tariff(COINCIDENT | FLAT), [50] * 12 + [20, 30], start="2025-07-05")
    assert (result.demand, result.months["2025-07"]["coincident_demand"]) == (500 + 120, 120)


@pytest.mark.parametrize(
    ("fields", "doubt"),
    [
        (energy([{"unit": "kWh"}]), r"no rate is given in energyratestructure\[0\]\[0\]"),
        (FLAT | {"demandwindow": 15}, "over 15 minutes, and the load has steps of 60"),
        (
            energy([{"rate": 1, "sell": 1}]) | {"dgrules": "Buy All Sell All"},
            "hides the generation",
        ),
        (energy([{"rate": 1, "sell": 1}]) | {"dgrules": "Net Metering"}, "'sell'"),
    ],
)
def test_what_makes_a_bill_doubtful_is_said(tariff, fields, doubt):
    with pytest.warns(HedgegridWarning, match=doubt):
        bill(tariff(fields), [5, -("dgrules" in fields)])


def test_declining_tiers_are_taken_in_order(tariff):
    assert bill(tariff(energy(tiers(0.2, 100, 0.1))), [50, 100]).total == pytest.approx(25)


def test_a_daily_charge_and_an_adjustment(tariff):
    fields = {"fixedchargefirstmeter": 0.5, "fixedchargeunits": "$/day"}
    result = bill(tariff(energy([{"rate": 0.1, "adj": 0.02}]) | fields), np.ones(JANUARY))
    assert (result.fixed, result.energy) == pytest.approx((15.5, 0.12 * JANUARY))


def test_a_part_of_a_month_pays_its_share_of_the_fixed_charge(tariff):
    result = bill(tariff(FIXED), np.ones(24 * 37), start="2025-03-01")
    assert list(result.table()["fixed"]) == pytest.approx([100, 20])


@pytest.mark.parametrize("zone", ["America/New_York", "Asia/Kolkata"])
def test_periods_follow_the_clock_of_the_load(tariff, zone):
    times = pd.date_range("2024-03-01", "2024-04-01", freq="15min", tz=zone, inclusive="left")
    at_noon = pd.Series(1.0 * (times.hour == 12), times)
    result = bill(tariff(energy([{"rate": 0}], [{"rate": 1}]) | FIXED), at_noon)
    assert (result.energy, result.fixed) == pytest.approx((21, 100))  # 21 weekdays


def test_what_is_not_modelled_is_named(tariff):
    fields = energy([{"rate": 0.1, "discount": 1}]) | {
        "demandreactivepowercharge": 0.66,
        "coincidentratestructure": [[{"rate": 3}], [{"rate": 4}]],
        "coincidentrateunit": "kW",
        "energytoulabels": ["Peak"],
        "dgrules": "Feed-in",
        "demandwindow": 45,
        "utilitytax": 0.05,
        "fixedattrs": [{"Meter rent": "3"}],
        "lookbackpercent": 0.5,
        "peakkwcapacitymin": 20,
        "demandratchetpercentage": [0] * 12,
        "energycomments": "None.",
    }
    with pytest.warns(HedgegridWarning) as caught:
        read_tariff(tariff(fields))
    message = str(caught[0].message).partition("bill:")[2]
    for name in ("discount", "demandreactivepowercharge", "coincident", "Feed-in"):
        assert name in message
    assert all(name in message for name in ("demandwindow", "tax", "fixedattrs", "lookback"))
    assert not any(
        name in message for name in ("ratchet", "comments", "labels", "unit", "capacity")
    )


@pytest.mark.parametrize(
    ("structure", "key"),
    [("flatdemandstructure", "flatdemandunit"), ("demandratestructure", "demandrateunit")],
)
@pytest.mark.parametrize(
    ("unit", "doubt", "year"),
    [("kVA", "'kVA', which is taken as kW", 12 * 5), ("kW daily", "per day", 365 * 5)],
)
def test_demand_in_other_units_is_pointed_out_wherever_they_are_stated(
    tariff, structure, key, unit, doubt, year
):
    for fields in (
        {structure: [[{"rate": 0.5}]], key: unit},
        {structure: [[{"rate": 0.5, "unit": unit}]], key: "kW"},
    ):
        with pytest.warns(HedgegridWarning, match=doubt):
            assert bill(tariff(fields), [10] * 8760).demand == pytest.approx(year)


def test_exports_that_earn_nothing_are_pointed_out(tariff):
    with pytest.warns(HedgegridWarning, match="7 kWh earn nothing"):
        assert bill(tariff(energy([{"rate": 1}])), [5, -7]).total == 5


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_tariff_is_found_however_it_is_wrapped(tariff, encoding):
    plain = read_tariff(tariff(EVERYTHING))
    for wrapped in ([EVERYTHING], {"items": [EVERYTHING]}):
        for text in (json.dumps(wrapped, indent=2), json.dumps(json.dumps(wrapped))):
            assert read_tariff(tariff(text, encoding)) == plain


def test_numbers_may_be_text_and_periods_may_have_a_point(tariff):
    loose = {"flatdemandstructure": [tiers("10", "150.0", 7)], "flatdemandmonths": [0.0, "0"] * 6}
    loose |= TIMED | {"demandweekdayschedule": [[*map(str, month)] for month in AFTERNOONS]}
    assert read_tariff(tariff(loose)) == read_tariff(tariff(FLAT | TIMED))


def test_the_bulk_download_spells_the_same_tariff_otherwise(tariff):
    bulk = {
        "_id": {"$oid": "1"},
        "energyRateStrux": [{"energyRateTiers": own} for own in RISING["energyratestructure"]],
        "energyWeekdaySched": AFTERNOONS,
        "energyWeekendSched": NEVER,
        "flatDemandStrux": [{"flatDemandTiers": tiers(10, 150, 7)}],
        "flatDemandUnits": "kW",
        "fixedChargeFirstMeter": 100,
    }
    with warnings.catch_warnings(action="error"):
        assert read_tariff(tariff(bulk)) == read_tariff(tariff(RISING | FLAT | FIXED))


@pytest.mark.parametrize(
    ("fields", "fault"),
    [
        ('{"name":\n oops}', "line 2, column 2"),
        ("[" * 100_000, "nest too deeply"),
        ({"items": [FIXED, FIXED]}, "2 tariffs"),
        ({"error": "no such rate"}, "no energyratestructure"),
        (energy([{"rate": "0,1"}]), r"energyratestructure\[0\]\[0\].rate is '0,1'"),
        (energy([{"rate": None}]), "rate is None"),
        (energy([{"rate": float("nan")}]), "rate is nan"),
        (energy([{"rate": 1}, {"rate": 2}]), "max is missing"),
        (energy([{"max": 9}, {"max": 5}, {}]), "limits fall"),
        (energy(tiers(1, 9, 2, unit="kWh/hp")), "'kwh/hp'"),
        (energy([{"max": 9, "unit": "kWh/kW"}, {"max": 50}, {}]), "different units"),
        ({"energyratestructure": [[{}], [{}]]}, "energyweekdayschedule is missing"),
        (FLAT | {"flatdemandmonths": [1] * 12}, "flatdemandmonths .* flatdemandstructure lacks"),
        (TIMED | {"demandweekendschedule": NEVER[1:]}, "demandweekendschedule.* 12"),
        (FIXED | {"fixedchargeunits": "$/week"}, "fixedchargeunits"),
        (FLAT | {"fueladjustmentsmonthly": [0.1] * 11}, "fueladjustmentsmonthly lists 11"),
        (FLAT | {"usenetmetering": "maybe"}, "usenetmetering is 'maybe'"),
        (COINCIDENT | {"coincidentrateschedule": [[2] * 24] * 12}, "coincidentrateschedule names"),
        (FLAT | {"lookbackpercent": 80}, "0.8 for 80 %"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_faulty_tariff_is_named_with_its_field(tariff, fields, fault):
    with pytest.raises(InputError, match=f"tariff.json: .*{fault}"):
        read_tariff(tariff(fields))


JUNK = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.just("rate"), inner),
    max_leaves=3,
)


@settings(max_examples=100, deadline=None, derandomize=True)
@given(st.data())
def test_a_damaged_tariff_is_billed_or_refused(tariff, data):
    fields = holder = json.loads(json.dumps(EVERYTHING | COINCIDENT))
    while True:
        key = data.draw(
            st.sampled_from(list(holder if type(holder) is dict else range(len(holder))))
        )
        if not isinstance(holder[key], dict | list) or data.draw(st.integers(0, 2)) == 0:
            break
        holder = holder[key]
    holder[key] = data.draw(JUNK)
    text = json.dumps(fields)
    path = tariff(text[: data.draw(st.sampled_from([None] * 9 + [len(text) // 2]))])
    with warnings.catch_warnings(action="ignore", category=HedgegridWarning):
        try:
            outcome = bool(np.isfinite(bill(path, np.arange(-9.0, 39), step_minutes=15).total))
        except InputError as error:
            outcome = str(error).startswith(str(path)) and len(str(error)) < 1000
    assert outcome


@pytest.mark.parametrize(
    ("load_kw", "keys", "fault"),
    [
        ([1, np.nan], {}, "value 2 is nan"),
        ([], {}, "list of numbers"),
        ([1], {"step_minute": 5}, "step_minutes"),
        (by_month(1).drop("2025-01-09"), {}, "equal steps"),
        (by_month(1).to_period(), {}, "DatetimeIndex"),
        (by_month(1), {"year": 2020}, "its own times"),
    ],
)
def test_a_faulty_load_is_refused(tariff, load_kw, keys, fault):
    with pytest.raises(InputError, match=fault):
        bill(tariff(FIXED), load_kw, **keys)


def test_the_command_itemises_a_meters_file(tariff, command, tmp_path):
    times = pd.date_range("2025-01-31", periods=192, freq="15min")
    pd.Series(50, times, name="Usage (kWh)").rename_axis("Time").to_csv(tmp_path / "meter.csv")
    arguments = "bill", tariff(energy([{"rate": 0.1}]) | FLAT), tmp_path / "meter.csv"
    found = command(*arguments, "--json").json
    assert [found[key] for key in ("energy", "demand", "fixed", "total")] == pytest.approx(
        [960, 2 * (1500 + 350), 0, 4660]
    )
    assert [month["month"] for month in found["months"]] == ["2025-01", "2025-02"]
    last_line = command(*arguments).out.splitlines()[-1]
    assert last_line.split() == ["All", "2.0", "9,600", "200.0", "960.00", "3,700.00", "4,660.00"]


def test_a_case_pays_the_bill_of_its_tariff_file(tariff, case_file):
    path = tariff(RISING | FLAT | TIMED | FIXED)
    case = site(
        8760,
        utility={"type": "grid", "tariff": str(path)},
        plugs=load(list(map(float, made_up_year_kw()))),
    )
    case = case_file(case | {"economics": {"years": 1}})
    ranking = hedgegrid.rank_designs(case, dispatch="rule", workers=1)
    assert ranking.best.lifetime_cost == pytest.approx(bill(path, made_up_year_kw()).total)
