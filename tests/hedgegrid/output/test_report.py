"""The page, read back with an HTML parser, and the numbers behind its pictures."""

import base64
import subprocess
import sys
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest

import hedgegrid
from design.search.ranking import LeftOut
from hedgegrid import PV, Case, Generator, Grid, Horizon, InputError, Load, Storage, Weather
from hedgegrid.output.report import balances, colours, drawing
from hedgegrid.output.report.contents import figures
from hedgegrid.output.report.timeline import Timeline, quantile
from hedgegrid.output.text.dispatch import dispatch_text
from hedgegrid.results.sweep import SweepPoint
from markov.graph import Graph
from markov.score import Score
from stochastic.model.plan import Iteration
from stochastic.runtime.settings import Settings

pytestmark = pytest.mark.filterwarnings("error")

SKY = Weather(levels=(0.2, 0.8), transitions=((0.9, 0.1), (0.4, 0.6)), initial=(0.25, 0.75))


class Page(HTMLParser):
    """The tags, texts, table rows and pictures of a report."""

    def __init__(self, results, folder):
        super().__init__()
        hedgegrid.write_report(results, folder / "report.html")
        self.tags, self.texts, self.rows, self.pictures, self.links = set(), [], [], {}, []
        self._in_cell = False
        self.feed((folder / "report.html").read_text(encoding="utf-8"))
        self.text = " ".join(self.texts)

    def handle_starttag(self, tag, attributes):
        own = dict(attributes)
        self.tags.add(tag)
        self.links += [own[name] for name in ("src", "href") if name in own]
        if tag == "img":
            svg = ElementTree.fromstring(base64.b64decode(own["src"].partition(",")[2]))
            self.pictures[own["alt"].removeprefix("Chart: ")] = [*map(str.strip, svg.itertext())]
        elif tag == "tr":
            self.rows.append([])
        self._in_cell = tag == "td"

    def handle_data(self, data):
        if text := data.strip():
            self.texts.append(text)
            if self._in_cell:
                self.rows[-1].append(text)

    def handle_endtag(self, tag):
        self._in_cell = False


def site(**tables):
    """A load of 100 kW for two hours. In the second, the roof gives 40 kW, or 3 times in 4, 160."""
    devices = {
        "grid": Grid(buy_price=(0.1, 0.2), co2_kg_per_kwh=2),
        "roof": PV(capacity_kw=200, clear_sky=(0, 1), costs={"capital_per_kw": 10}),
        "house": Load(demand_kw=100),
    }
    return Case(**{"horizon": Horizon(steps=2), "weather": SKY, "devices": devices} | tables)


@pytest.fixture(scope="module")
def plan():
    return hedgegrid.dispatch(site(), method="extensive", paths=20)


def test_a_plan_opens_with_its_answer_and_stands_alone(plan, tmp_path, capfd):
    hedgegrid.save_archive(plan, tmp_path / "plan.h5")
    page = Page(str(tmp_path / "plan.h5"), tmp_path)
    # It buys 100 kWh at 0.1, and one day in four 60 kWh at 0.2: 115 kWh for 13.
    assert page.text.index("Expected cost 13.00, over all weather.") < page.text.index("Balance")
    assert "Running the site for 2 hours costs 13.00 on average." in page.text
    assert ["grid", "purchases", "13.00"] in page.rows
    assert "230 kg of CO₂" in page.text
    assert list(page.pictures) == [
        "Balance of electricity",
        "Marginal price of electricity",
        "Transitions of the weather",
        "The scenario tree",
        "Simulated days",
    ]
    assert {"Time of day", "Power (kW)", "per kWh"} <= set(page.pictures["Balance of electricity"])
    assert all(link.startswith(("data:", "#")) for link in page.links)
    assert capfd.readouterr() == ("", "")


def test_the_same_result_gives_the_same_bytes_whatever_matplotlibs_settings(plan, tmp_path):
    hedgegrid.write_report(plan, tmp_path / "one.html")
    with matplotlib.rc_context({"font.size": 30}):
        hedgegrid.write_report([plan], tmp_path / "two.html")
        assert matplotlib.rcParams["font.size"] == 30
    assert (tmp_path / "one.html").read_bytes() == (tmp_path / "two.html").read_bytes()


def test_users_text_stays_text(tmp_path):
    devices = {
        "<script>": Grid(carrier="$\\x$", buy_price=0.1),
        "$x$": Generator(capacity_kw=5),
        "_a": Load(carrier="$\\x$", demand_kw=1),
        "电池": Storage(capacity_kwh=1),
    }
    case = Case(name="</title><b>&amp;", horizon=Horizon(steps=1), devices=devices)
    page = Page(hedgegrid.dispatch(case, method="expected", paths=0), tmp_path)
    shown = {text.removesuffix(" (idle)") for text in page.texts}
    assert {
        "<script>",
        "$x$",
        "_a",
        "</title><b>&amp;",
        "Balance of $\\x$",
        "Level of 电池",
    } <= shown
    assert not page.tags & {"script", "b"}


def test_a_second_plan_of_a_case_is_set_beside_the_first(plan, tmp_path):
    days = plan.simulated
    dearer = replace(days, mean=15.0, ci95=0.5, day_costs=days.day_costs + 2, stress=None)
    mean = replace(plan, settings=Settings(method="expected"), expected_cost=10, simulated=dearer)
    page = Page([plan, mean], tmp_path)
    assert "the mean promises 10.00, and really costs 15.00 ± 0.50." in page.text
    assert "saves 2.00 ± 0.00 (13.3% of that)" in page.text
    assert page.texts.count("Balance of electricity") == 1


def test_plans_on_other_days_are_not_paired_and_another_case_is_shown_whole(plan, tmp_path):
    plan = replace(plan, case=plan.case.replace(weather=Weather()), scenarios=1)
    reseeded = replace(plan, settings=Settings(seed=1))
    elsewhere = replace(plan, case=plan.case.replace(name="Elsewhere"), simulated=None)
    page = Page([plan, reseeded, elsewhere], tmp_path)
    assert "On the same days" not in page.text
    assert page.texts.count("Balance of electricity") == 2


def test_bounds_are_drawn_even_before_there_is_a_plan(plan, tmp_path):
    history = Iteration(1.0, np.inf, -np.inf, 0.5, 0.0, 1), Iteration(2.0, 13.0, 12.0, 0.1, 3.0, 1)
    page = Page(replace(plan, history=history, simulated=None), tmp_path)
    assert {"12", "13"} <= set(page.pictures["The bounds on the cost"])


def test_rounds_count_from_one_as_on_the_terminal(plan):
    settings, history = plan.settings.replace(method="dp"), (Iteration(0.1, 2.0, 1.0),)
    by_rounds = replace(plan, settings=settings, history=history)
    [axes] = figures(by_rounds)["The bounds on the cost"].axes
    assert axes.lines[0].get_xdata()[0] == 1


def test_a_lattice_and_a_large_tree(tmp_path):
    devices = site().devices | {"grid": Grid(buy_price=1), "roof": PV(capacity_kw=9, clear_sky=1)}
    case = site(horizon=Horizon(steps=11), devices=devices)
    lattice = hedgegrid.dispatch(case, method="markov", paths=0)
    assert "The weather lattice" in Page(lattice, tmp_path).pictures
    page = Page(hedgegrid.dispatch(case, method="rule", scenarios=2**11, paths=0), tmp_path)
    assert "of the 2,048 scenarios" in page.text
    assert "No plan costs less" not in page.text
    assert (tmp_path / "report.html").stat().st_size < 500_000


def test_a_ranking_of_490_designs(tmp_path):
    case, designs = site(economics={"years": 2}), [{"roof.capacity_kw": 200}]
    ranking = hedgegrid.rank_designs(case, designs, dispatch="extensive", paths=0, workers=1)
    left_out = (LeftOut({"roof.capacity_kw": 7}, "infeasible", "3 kW short"),)
    many = replace(
        ranking, designs=ranking.designs * 490, left_out=left_out, notes=("Try <more>.",)
    )
    page = Page(many, tmp_path)
    # The roof costs 2,000, and each of two years is 4,380 horizons at 13, or with no roof at 30.
    places = {row[0]: row for row in reversed(page.rows) if row}
    assert places["1"][:4] == ["1", "115,880", "146,920", "200"]
    assert places["490"][:2] == ["490", "115,880"]
    assert places["conventional"][1:3] == ["262,800", "146,920"]
    assert ["roof capacity 7 kW", "infeasible", "3 kW short"] in page.rows
    assert "Recommended: roof (200 kW). It is the cheapest of 490 designs." in page.texts
    assert "Try <more>." in page.texts
    assert {"Lifetime cost by kind", "Cash flow of the best design"} <= set(page.pictures)


@pytest.mark.parametrize(
    ("values", "axis"),
    [
        ((1, 2, 3), "price"),
        (("x1", "x2", "x3"), "price (times the case's own)"),
        (("a", "$b$", [1]), "price (1 = a, 2 = $b$, 3 = [1])"),
    ],
)
def test_a_sweep_marks_where_the_winner_changes(values, axis, tmp_path):
    first, second, third = ({"price": value} for value in values)
    points = (
        SweepPoint(first, 200.0, sizes={"roof.capacity_kw": 0}),
        SweepPoint(second, 250.0, sizes={"roof.capacity_kw": 9}, winner_changes=True),
        SweepPoint(third, status="infeasible", reason="short"),
    )
    page = Page(hedgegrid.Sweep(site(), Settings(), True, points), tmp_path)
    assert f"The best design changes at price = {values[1]}." in page.texts
    assert page.rows[2][1:] == [
        "250.00",
        "25.00%",
        "solved",
        "roof.capacity_kw = 9",
        "the winner changes",
    ]
    assert page.rows[3][1:] == ["infeasible", "short"]
    assert axis in page.texts


def test_a_comparison_says_what_is_saved_on_plainer_control(tmp_path):
    lights = {"type": "curtailable_load", "demand_kw": 4, "min_share": 0.25}
    devices = {"grid": Grid(buy_price=1), "lights": lights}
    case = Case(horizon=Horizon(steps=2), devices=devices, demand_response={"events": [0, 1]})
    page = Page(
        hedgegrid.compare(case, ["expected", "ph", "no_demand_response"], paths=2), tmp_path
    )
    assert "the site is planning on the mean (expected), at 5.00 a day." in page.text
    assert "These days cannot tell it apart from ph." in page.texts
    assert "Against no_demand_response it saves 3.00 (37.5%)." in page.texts
    assert "uncertain weather" not in page.text


def test_the_best_design_is_told_in_words():
    more = {"diesel": Generator(capacity_kw=1), "store": Storage(capacity_kwh=1)}
    case = site(devices=site().devices | more, economics={"years": 1})
    sizes = {"diesel.count": 2, "diesel.capacity_kw": 1500, "store.capacity_kwh": 0}
    ranking = hedgegrid.rank_designs(
        case, [sizes | {"grid.max_buy_kw": 9}], dispatch="rule", paths=0, workers=1
    )
    told = "diesel (2 units, 1,500 kW each), no store and grid (maximum buy 9 kW)."
    assert told in ranking._repr_html_()


@pytest.mark.parametrize(("peak_so_far_kw", "is_told"), [(0, True), (50, False)])
def test_a_day_that_bears_a_months_demand_charge_says_so(peak_so_far_kw, is_told):
    grid = Grid(buy_price=1, demand_charge_per_kw=7, peak_so_far_kw=peak_so_far_kw)
    plan = hedgegrid.dispatch(site(devices=site().devices | {"grid": grid}), method="rule", paths=0)
    for text in (dispatch_text(plan), plan._repr_html_()):
        assert ("700.00 of the cost is grid" in text) == ("once a month" in text) == is_told


def test_a_risk_averse_plan_marks_its_dearest_days(tmp_path):
    plan = hedgegrid.dispatch(site(), method="extensive", risk_weight=0.5, paths=40)
    # A dull day, which is one in four, costs 10 + 12.
    assert "mean of the dearest 10% (CVaR): 22.00" in Page(plan, tmp_path).texts


def test_a_chain(tmp_path):
    scores = (Score(states=2, chain=-0.5, persistence=-0.6, independent=-0.7),)
    counts = np.array([[9, 1], [2, 3]])
    fit = hedgegrid.WeatherFit(SKY, 60, 60, 3, counts, 5, 1, 4, 2, -0.5, -0.7, scores)
    page = Page(fit, tmp_path)
    in_cells = [text for text in page.pictures["Transitions of the weather"] if text.isdigit()]
    assert in_cells[:4] == ["90", "10", "40", "60"]
    assert page.rows[1:3] == [["0.200", "25.0%", "90.0%", "10"], ["0.800", "75.0%", "60.0%", "5"]]
    assert page.rows[-1] == ["this fit: 2", "-0.500", "-0.600", "-0.700"]


def test_a_failure_leaves_the_files_as_they_were(plan, tmp_path):
    archive, page = tmp_path / "plan.h5", tmp_path / "report.html"
    hedgegrid.save_archive(plan, archive)
    page.write_text("old")
    for archives, path, message in (
        ([], page, "nothing to report"),
        ([archive, tmp_path / "missing.h5"], page, "no file"),
        (site(), page, "A Case is not a result"),
        (archive, archive, "would overwrite"),
    ):
        with pytest.raises(InputError, match=message):
            hedgegrid.write_report(archives, path)
    assert page.read_text() == "old"
    assert hedgegrid.load_archive(archive) == plan


def test_importing_hedgegrid_does_not_import_the_plotting():
    code = "import hedgegrid, sys; print({'matplotlib', 'jinja2'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_a_balance_keeps_buying_and_selling_apart():
    devices = site().devices | {"grid": Grid(buy_price=0.2, sell_price=0.1)}
    result = hedgegrid.dispatch(site(devices=devices), method="extensive", paths=0)
    [chart] = balances.charts(result.case, result.plan)
    grid = matplotlib.colors.to_rgba(colours.of_devices(devices)["grid"])
    areas = [area.get_data() for area in chart.axes.patches if area.get_facecolor() == grid]
    # It buys 60 kW one day in four, and sells 60 kW on the others.
    heights_kw = np.array([area.values - area.baseline for area in areas])
    assert heights_kw == pytest.approx(np.array([[100, 15], [0, -45]]))


@pytest.mark.parametrize(
    ("share", "expected"), [(0, 10), (0.04, 10), (0.05, 20), (0.5, 20), (0.95, 30), (1, 30)]
)
def test_quantiles_are_weighted_by_probability(share, expected):
    nodes, probability = np.arange(4), np.array([1, 0.5, 0.04, 0.46])
    step, parent = np.array([0, 1, 1, 1]), np.array([-1, 0, 0, 0])
    graph = Graph(step, nodes, probability, probability, parent, nodes, probability)
    assert quantile(graph, np.array([99.0, 30, 10, 20]), share).tolist() == [99, expected]


def test_a_year_is_drawn_by_days_and_a_day_by_steps():
    year = Timeline(Horizon(steps=8760))
    assert year.edges == pytest.approx(np.arange(366))
    assert year.mean(np.tile(np.arange(24.0), 365)).tolist() == [11.5] * 365
    assert Timeline(Horizon(steps=96, step_minutes=15)).edges[:3].tolist() == [0, 0.25, 0.5]


def test_layers_pile_away_from_zero():
    layers = np.array([[1.0, -1], [-2, -2], [3, 3]])
    assert [base.tolist() for base in drawing.stacked(layers)] == [[0, 0], [0, -1], [1, 0]]


def test_devices_that_meet_in_a_picture_differ_in_colour():
    devices = {f"grid {n}": Grid(buy_price=1) for n in range(8)}
    devices |= {f"roof {n}": PV(capacity_kw=1) for n in range(9)}
    devices |= {f"load {n}": Load(demand_kw=1) for n in range(9)}
    assert len(set(colours.of_devices(devices).values())) == 26
