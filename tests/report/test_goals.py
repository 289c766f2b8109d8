"""A report leads with what the runs were trained for, and says what its figures are worth."""

import itertools

import numpy as np
import pytest

from dsac_cli.report import comparisons, contents, curves, markup, style, tables
from dsac_cli.report.groups import counted_groups
from dsac_cli.report.page import heading, remarks
from dsac_cli.report.runs import read_runs

FAIR = {"name": "constrained", "objective": {"name": "fair"}}


def groups_in(folder):
    return counted_groups(read_runs([folder])[0])


def judged(verdict):
    figures = {"mean": 1, "low": 0, "high": 2, "limit": 1}
    return {"budgets": [{"metric": "episode_cost", "bound": "at_most", "soft": False, "verdict": verdict} | figures]}


@pytest.mark.slow
def test_the_page_opens_on_the_utility_and_the_budget_under_the_tasks_name(write_run, tmp_path):
    logged = dict.fromkeys(("return", "episode_cost"), 0.5)
    for label in "ab":
        config = {"label": label, "utility": FAIR, "env": {"name": "gymnasium", "id": "Feeder-v0"}}
        write_run(tmp_path / label, config, 1, told=judged("met"), **logged)
    groups = groups_in(tmp_path)
    drawn = [chart.name for charts in contents.sections(groups).values() for chart in charts]
    first = ["curve_utility", "curve_episode_cost", "utility_by_algo", "episode_cost_by_algo"]
    assert contents.opening(groups, (), drawn)[:4] == first
    assert heading(read_runs([tmp_path])[0]) == "Feeder-v0: constrained fair utility"


def test_every_table_with_bold_names_a_broken_budget_and_passes_over_its_row(write_run, tmp_path):
    verdicts = {"greedy": ("broken", "met"), "ours": ("met", "undecided"), "idle": ("met", "met")}
    for (value, label), task, seed in itertools.product(enumerate(verdicts), (0, 1), (0, 1)):
        config = {"label": label, "env": {"size": task}, "seed": seed}
        write_run(tmp_path / f"{label}{task}{seed}", config, -value, told=judged(verdicts[label][seed]))
    runs = read_runs([tmp_path])[0]
    groups = counted_groups(runs)
    across, iqm, _ = tables.over_seeds(groups, tables.estimates(groups, ["utility"]))
    for table in (tables.results(runs, ["utility"]), across, iqm):
        assert {table.rows[row][0].partition(",")[0] for row in table.columns[-1].bold} == {"ours"}
        assert all(("broken" in line) == line.startswith("greedy") for line in markup.latex(table).splitlines())


@pytest.mark.parametrize("costs", [[0.1, 0.9], [0.0, 0.1, 0.2, 0.9]])
def test_few_seeds_are_drawn_themselves(write_run, tmp_path, costs):
    for (seed, cost), z in itertools.product(enumerate(costs), (0, 1)):
        write_run(tmp_path / f"{z}_{seed}", {"seed": seed, "utility": {"z": z}}, 10 * cost, cost=cost)
    groups = groups_in(tmp_path)
    (lines,) = curves.curve(groups[:1], "cost").figure.axes[0].collections
    assert [own[-1, 1] for own in lines.get_segments()] == costs
    (dots,) = comparisons.against(groups, "cost", "utility.z").figure.axes[0].collections
    np.testing.assert_allclose(dots.get_offsets(), [(z, cost) for z in (0, 1) for cost in costs])


@pytest.mark.slow
def test_five_seeds_get_students_interval_and_no_axis_of_negative_costs(write_run, tmp_path):
    for (seed, cost), z in itertools.product(enumerate([0, 0, 0, 0, 5]), (0, 1)):
        write_run(tmp_path / f"{z}_{seed}", {"seed": seed, "utility": {"z": z}}, 10 * cost, cost=cost)
    groups, ends = groups_in(tmp_path), pytest.approx([1 - 2.776, 1 + 2.776], abs=1e-3)  # The standard error is 1.
    for chart in (curves.curve(groups, "cost"), comparisons.against(groups, "cost", "utility.z")):
        (panel,) = chart.figure.axes
        heights = panel.collections[0].get_paths()[0].vertices[:, 1]
        assert [heights.min(), heights.max()] == ends
        assert panel.get_ylim()[0] > -0.25


@pytest.mark.parametrize(("drawn", "same"), [((None, None), True), ((7, 7), True), ((0, 1), False)])
def test_seeds_that_were_scored_on_the_same_episodes_are_pointed_out(write_run, tmp_path, drawn, same):
    for label, (seed, own) in itertools.product("ab", enumerate(drawn)):
        told = {} if own is None else {"evaluation": {"episodes": 50, "seed": own}}
        write_run(tmp_path / f"{label}{seed}", {"label": label, "seed": seed}, 1, told=told)
    assert ("same episodes" in " ".join(remarks(*read_runs([tmp_path])))) == same


@pytest.mark.slow
def test_the_papers_figures_have_each_method_by_z_and_by_graph_and_warn_of_unlike_discounts(write_run, tmp_path):
    for (label, gamma), z, graph in itertools.product((("new", 0.99), ("old", 0.9)), (0, 1), ("ring", "path")):
        config = {"label": label, "gamma": gamma, "utility": {"z": z}, "graph": {"name": graph}}
        write_run(tmp_path / f"{label}{z}{graph}", config, 1, **dict.fromkeys(("return", "cost"), 0.5))
    shown = ["return", "cost", "consensus_error"]
    panels = {chart.name: chart.figure.axes[0] for chart in contents.sections(groups_in(tmp_path), shown)["Outcomes"]}
    for metric, key in itertools.product(shown, ("z", "graph")):
        panel = panels[f"{metric}_by_{key}"]
        assert {line.get_gid()[:3] for line in panel.lines} == {"new", "old"}
        assert panel.get_title() == ("Beware: γ differs (0.9, 0.99)" if metric == "cost" else "")
    assert "γ differs" in panels["frontier"].get_title()
    assert "γ differs" in curves.curve(groups_in(tmp_path), "utility").figure.axes[0].get_title()
    assert "γ differs" in " ".join(remarks(*read_runs([tmp_path])))


def test_costs_under_unlike_discounts_do_not_compete(write_run, tmp_path):
    for value, gamma in enumerate((0.9, 0.99)):
        write_run(tmp_path / str(gamma), {"gamma": gamma}, value)
    gain, cost = tables.results(read_runs([tmp_path])[0], ["return", "cost"]).columns[2:]
    assert (gain.bold, cost.bold) == ({1}, set())


@pytest.mark.slow
def test_a_pdf_embeds_the_small_font_and_the_whole_one_for_rare_letters(write_run, tmp_path, caplog, recwarn):
    write_run(tmp_path / "a", {"label": "Ж"}, 1)
    write_run(tmp_path / "b", {"label": "plain"}, 2)
    with style.settings():
        curves.curve(groups_in(tmp_path), "utility").figure.savefig(tmp_path / "curve.pdf")
    assert (tmp_path / "curve.pdf").read_bytes().count(b"/FontFile2") == 2
    assert all(record.levelname in ("DEBUG", "INFO") for record in caplog.records)
    # matplotlib leaves a font file for the garbage collector to close, of which Python shows users nothing.
    assert [str(each.message) for each in recwarn if each.category is not ResourceWarning] == []
