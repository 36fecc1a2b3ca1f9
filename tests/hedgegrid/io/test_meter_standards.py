"""Green Button XML and NEM12. All files here are made up."""

import re
import zipfile

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from meter_files import feed, nem12

from hedgegrid.io.series import read_series
from stochastic.base.errors import InputError

pytestmark = pytest.mark.filterwarnings("error::hedgegrid.HedgegridWarning")

DELIVERED, RECEIVED, GAS = (1, 72, 0), (19, 72, -3), (1, 169, -2)
DAY = {"20240701": "A"}


@pytest.fixture
def read(tmp_path):
    def read(text, **keys):
        (path := tmp_path / "meter").write_text(text)
        return read_series(path, **keys)

    return read


@settings(
    derandomize=True,
    max_examples=25,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    st.lists(st.integers(0, 5000), min_size=2, max_size=9),
    st.integers(-3, 3),
    st.sampled_from([300, 900, 3600, 86_400]),
)
def test_a_feed_keeps_its_energy(read, values, power, seconds):
    kw = read(feed({"1": {(1, 72, power): values}}, seconds=seconds), missing=[])
    assert kw.sum() * seconds / 3600 == pytest.approx(sum(values) * 10.0**power / 1000)


def test_flows_and_units_are_channels(read):
    text = feed({"1": {DELIVERED: [500, 250], RECEIVED: [0, 750_000], GAS: [100, 0]}})
    with pytest.raises(InputError, match=r"'delivered', 'received', 'delivered therm'. Set column"):
        read(text)
    assert read(text, column="delivered").tolist() == [2, 1]
    assert read(text, column="delivered - received").tolist() == [2, -2]
    assert read(text, column="delivered therm").iloc[0] == pytest.approx(4 * 29.3071)
    assert read(feed({"1": {(1, 38, 0): [500, 250]}})).tolist() == [0.5, 0.25]
    with pytest.raises(InputError, match="in VArh, which hedgegrid does not convert"):
        read(feed({"1": {(1, 73, 0): [1, 2]}}))


def test_meters_are_chosen_with_where(read):
    text = feed({"house": {DELIVERED: [250] * 2}, "barn": {DELIVERED: [500] * 2}})
    with pytest.raises(InputError, match="where: meter has house, barn"):
        read(text)
    assert read(text, where={"meter": "barn"}).tolist() == [2, 2]


@pytest.mark.parametrize(
    ("zone", "clock"), [(None, "12:00"), ((-28_800, 3600), "05:00"), ((-25_200, 0), "05:00")]
)
def test_local_time_parameters(read, zone, clock):
    assert f"{read(feed({'1': {DELIVERED: [1, 2]}}, zone)).index[0]:%H:%M}" == clock


def test_a_zip_of_feeds_for_power_gas_and_the_customer(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "usage.zip", "w") as archive:
        archive.writestr("customer.xml", "<feed/>")
        archive.writestr("electric.xml", feed({"1": {DELIVERED: [250, 500]}}))
        archive.writestr("gas.xml", feed({"2": {GAS: [1, 2]}}))
    assert read_series(path, column="delivered").tolist() == [1, 2]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda t: t.replace("<feed", '<!DOCTYPE feed [<!ENTITY a "1">]><feed'), "DOCTYPE"),
        (lambda t: t.replace(">250<", ">&a;<"), "line 4: the XML is damaged .undefined entity"),
        (lambda t: re.sub("<link.*?>", "", t), "no ReadingType gives the unit"),
        (lambda t: t.replace("<e:uom>72</e:uom>", ""), "no whole number as its uom"),
    ],
)
def test_a_feed_that_is_refused(read, spoil, message):
    with pytest.raises(InputError, match=message):
        read(spoil(feed({"1": {DELIVERED: [250, 1], RECEIVED: [1, 1]}})), column="delivered")


def test_nem12_is_in_market_time_and_its_own_units(read):
    text = nem12(
        ("A", "E1", "KWH", 30, DAY), ("A", "B1", "WH", 30, DAY), ("B", "E1", "kWh", 5, DAY)
    )
    net = read(text, column="E1 - B1", where={"NMI": "A"})
    assert net.tolist() == pytest.approx([0.999] * 48)
    assert str(net.index[0]) == "2024-07-01 00:00:00+10:00"
    assert read(text, column="E1", where={"NMI": "B"}).tolist() == pytest.approx([6] * 288)
    with pytest.raises(InputError, match="where: NMI has A, B"):
        read(text, column="E1")
    summer = read(nem12(("A", "E1", "kWh", 30, {"20240101": "A"})), timezone="Australia/Sydney")
    assert summer.index[0].hour == 1


def test_null_intervals_are_gaps(read):
    text = nem12(("A", "E1", "kWh", 30, {"20240701": "N", "20240702": "V"}))
    kw = read(text + "400,1,2,A,,\n400,3,4,N,,\n400,5,48,S14,1,\n900", keep_gaps=True)
    assert np.flatnonzero(kw.isna()).tolist() == [*range(48), 50, 51]


def test_the_newer_record_of_a_day_counts_and_intervals_may_shorten(read):
    channel = ("A", "E1", "kWh", 30, DAY)
    text = nem12(channel, value=2, updated="20240901000000") + nem12(channel)
    kw = read(text + nem12(("A", "E1", "kWh", 15, {"20240702": "A"})))
    assert kw.tolist() == [4] * 96 + [2] * 96


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.5,A", "A", "line 3: it does not hold 48 values"),
        ("20240701", "20241301", "line 3: '20241301' is no date"),
        ("kWh,30", "kWh,7", "line 2: it lacks"),
        ("kWh", "kVArh", "does not convert"),
    ],
)
def test_nem12_that_is_refused(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(nem12(("A", "E1", "kWh", 30, DAY)).replace(old, new))
