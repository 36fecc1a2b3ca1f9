"""Reading a column. All files here are made up."""

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from hedgegrid.io.series import read_series
from stochastic.base.errors import InputError


@pytest.fixture
def read(tmp_path):
    def read(text, column=None, **keys):
        path = tmp_path / "load.csv"
        path.write_text(text, encoding="utf-8")
        return tuple(read_series(path, column=column, row_minutes=60, **keys))

    return read


@pytest.mark.parametrize("column", ["load kW", None])
@pytest.mark.parametrize(
    "text",
    [
        "time,load kW\n0:00,1250.5\n1:00,-3\n",
        "time\tload kW\n0:00\t1250.5\n1:00\t\u22123\n",
        "time;load kW\n0:00;1.250,5\n1:00;-3\n",
        "time;load kW\n0:00;1\u202f250,5\n1:00;3-\n",
        "time|load kW\n0:00|1'250.5\n1:00|(3)\n",
        'time,load kW\n0:00,"1,250.5"\n1:00,-3e0\n',
        '"time","load kW"\n"0:00","1250,5"\n"1:00","-3"\n',
        "sep=;\ntime;load kW\n0:00;1250,5\n1:00;-3\n",
        "Load kW\nAccount,7\n,\n Time , LOAD_KW \n\n0:00, 1250.5,\n,\n1:00, -3,\n",
        "time,load kW\n-,kW\n0:00,1250.5\ntime,load kW\n1:00,-3\n",
        "time,load kW\n0:00,1250.5\n1:00,-3\nGesamt,1247.5\nExported on 3 May 2024\n",
        "day,load kW\nMonday,1250.5\nTuesday,-3\nTotal,1247.5\n",
        "# made up\n,load kW\n0,1250.5\n1,-3\n",
        "load kW\n1250,5\n-3\n",
        "# load kW\n1250.5\n-3\n",
    ],
)
def test_however_it_was_saved(read, text, column):
    assert read(text, column) == (1250.5, -3)


@pytest.mark.parametrize(
    "text", ["1.5\n2\n3", "1,5\n2\n3", "1.5, 2, 3", "1.5 2 3", "0:00,1.5\n1:00,2\n2:00,3"]
)
def test_no_header(read, text):
    assert read(text) == (1.5, 2, 3)


@pytest.mark.parametrize(
    ("text", "column", "expected"),
    [
        ("hour,load\n0,5\n1,7", "load", (5, 7)),
        ("hour   load\n 0  5.5\n 1  7 ", "load", (5.5, 7)),
        ("load\n0,5\n1,7", "load", (0.5, 1.7)),
        ("hour,2023,2024\n0,1,2\n1,3,4", "2024", (2, 4)),
        ("hour,load\n0,1.234", "load", (1.234,)),
        ("load\n1.234\n0.234", "load", (1.234, 0.234)),
        ("hour;load;price\n0;1.234;0,5", "load", (1234,)),
        ("hour,cost\n0,$1.05 ", "cost", (1.05,)),
    ],
)
def test_the_table_settles_what_a_number_means(read, text, column, expected):
    assert read(text, column) == expected


@pytest.mark.parametrize(
    ("text", "with_point", "with_comma"),
    [("time;load\n0:00;1.234", 1.234, 1234), ("1,234", 1234, 1.234), ("1.234", 1.234, 1234)],
)
def test_an_ambiguous_number_needs_the_setting(read, text, with_point, with_comma):
    with pytest.raises(InputError, match=r"line \d: '1.234' may be .* decimal = "):
        read(text)
    assert read(text, decimal=".") == (with_point,)
    assert read(text, decimal=",") == (with_comma,)


@pytest.mark.parametrize("cell", ["", "NaN", "inf", "1e999", "-", "#N/A", "5 kW", "5%", "oops"])
@pytest.mark.parametrize("column", ["load", None])
@pytest.mark.parametrize("line", [2, 3, 4])
def test_a_bad_value_is_refused_by_line(read, cell, column, line):
    rows = ["time,load", "0:00,1", "1:00,2", "2:00,3"]
    rows[line - 1] = f"9:00,{cell}"
    with pytest.raises(InputError, match=rf"load\.csv.*line {line}: .*{cell}"):
        read("\n".join(rows), column)


@pytest.mark.parametrize(
    ("text", "column", "message"),
    [
        ("time,load\n0:00,1", "laod", "Did you mean 'load'"),
        ("time,Usage (kWh) per hour\n0:00,1", "usage", "Usage .kWh. per hour"),
        ("1\n2", "load", "has no header"),
        ("hour,load\n0,1", None, "one of 'hour', 'load'"),
        ("hour,load\n0,1 kW", None, "one of 'hour', 'load'"),
        ("load,load\n1,2", "load", "2 columns named"),
        ("time,load\n", "load", "no rows"),
        ("time,load\n0:00,1,250.5", "load", "line 2 has 3 cells"),
        ("time,load,note\n0:00,9,\n1:00,1,250,", "load", "line 3 has 4 cells"),
        ("time;load\n0:00;1.5\n1:00;2,5", "load", "line 3: '2,5' does not use"),
        ("time,load\n0:00,1\nTotal,1\n1:00,2", "load", "line 3: 'Total' is a summary"),
        ("time,load\n0:00,1\n1:00,2\n,3", "load", "line 4 has no label"),
        ("day,load\nMonday,1\nTuesday,", "load", "line 3: it is blank"),
        ('load,note\n1,"a\n2,b\n3,c', "load", "line 2: a quote"),
        ('load\n1\n""\n3', "load", "line 3: the value is missing"),
        ("load\n1\n#N/A\n3", "load", "line 3: '#N/A'"),
        ("1\n2\noops\n3\n4\n5", None, "line 3: 'oops'"),
        ("about 5\n6\n7", None, "a heading or a value"),
        ("0,50\n1,60", None, "one number or several"),
        ("1, , 3", None, "2 columns of numbers"),
        ("load\n1", 1, "column: it is 1"),
    ],
)
def test_refusals(read, text, column, message):
    with pytest.raises(InputError, match=message):
        read(text, column)


@pytest.mark.filterwarnings("ignore::hedgegrid.HedgegridWarning")
@pytest.mark.parametrize("mark", [9999, -9999, -999])
def test_a_loggers_mark_is_named_and_never_summed(read, mark):
    text = f"400\n{mark}\n600"
    with pytest.raises(InputError, match=f"1 of 3 values are missing.*'{mark}'"):
        read(text)
    assert read(text, fill="linear") == (400, 500, 600)
    assert read(text, missing=[]) == (400, mark, 600)


quick = settings(
    derandomize=True,
    max_examples=80,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)


@quick
@given(
    st.lists(st.integers(-(10**9), 10**9), min_size=1, max_size=6),
    st.sampled_from(",;\t|"),
    st.sampled_from([",.", ".,", " ,", "'."]),
)
def test_what_is_written_is_read(read, cents, separator, marks):
    cells = [f"{value / 100:,.2f}".translate(str.maketrans(",.", marks)) for value in cents]
    rows = [f'{hour}{separator}"{cell}"' for hour, cell in enumerate(cells)]
    text = "\n".join([f"hour{separator}load", *rows])
    assert read(text, "load") == tuple(value / 100 for value in cents)


@quick
@given(st.text('a10,.;-"# \t\n', max_size=25), st.sampled_from(["a", None]))
def test_any_text_is_read_or_refused(read, text, column):
    try:
        values = read(text, column)
    except InputError:
        return
    assert values


@pytest.mark.parametrize(
    ("heading", "kg_per_kwh"),
    [
        ("Carbon intensity gCO₂eq/kWh (direct)", 0.4),
        ("CO2 (g/kWh)", 0.4),
        ("CO2 (kg/MWh)", 0.4),
        ("CO2 (lbs/MWh)", 0.18143695),
        ("Marginal tCO2/MWh", 400),
        ("Clearing/kWh", 400),
    ],
)
def test_emissions_become_kg_per_kwh(tmp_path, heading, kg_per_kwh):
    path = tmp_path / "carbon.csv"
    path.write_text(f"time,{heading}\n2024-01-15 01:00,400\n2024-01-15 02:00,400\n", "utf-8")
    assert list(read_series(path)) == pytest.approx([kg_per_kwh] * 2)
    assert list(read_series(path, unit="g/kWh")) == pytest.approx([0.4] * 2)
