import itertools

import numpy as np
import pytest

import dsac_cli
from dsac_cli.errors import UserError
from dsac_cli.report import contents, curves, maps
from dsac_cli.report.comparisons import frontier, return_by_bytes
from dsac_cli.report.groups import counted_groups
from dsac_cli.report.page import remarks
from dsac_cli.report.runs import read_runs

METHODS = {
    "dsac": {"algo": {"name": "dsac"}},
    "selfish": {"algo": {"name": "dec_r"}, "mixing": {"rounds": 0}, "label": "selfish"},
    "ippo": {"algo": {"name": "dec_r", "clip": 0.1}, "view": {"name": "local"}, "label": "ippo"},
    "mine, v2": {"algo": {"name": "dsac", "_target_": "mine.make", "beta": 2}, "label": "mine, v2"},
}


def groups_in(folder, **options):
    return counted_groups(read_runs([folder], **options)[0])


def test_methods_stand_on_a_categorical_axis_in_the_order_asked_for(write_run, tmp_path):
    for value, (label, config) in enumerate(METHODS.items()):
        about = {"overrides": ["algo=dec_r", "mixing.rounds=0", "label=selfish"] if label == "selfish" else []}
        write_run(tmp_path / str(value), config, value, about=about)
    runs, keys = read_runs([tmp_path], order=["selfish,dsac", "mine, v2"])
    (chart,) = contents.sections(counted_groups(runs), ["return"])["Outcomes"]
    (panel,) = chart.figure.axes
    assert chart.name == "return_by_algo"
    assert [tick.get_text() for tick in panel.get_xticklabels()] == ["selfish", "dsac", "mine, v2", "ippo"]
    assert [(line.get_ydata().tolist(), line.get_linestyle()) for line in panel.lines] == [([1, 0, 3, 2], "None")]
    assert [run.group for run in runs[:2]] == ["label=selfish", "algo=dsac"]
    assert remarks(runs, keys)[-1].endswith("differ. selfish: mixing.rounds=0, algo=dec_r.")
    for history in (False, True):
        table = dsac_cli.load_runs(tmp_path, history=history)
        assert dict(zip(table["label"], table["mixing.rounds"], strict=True)) == dict.fromkeys(METHODS, 1) | {
            "selfish": 0
        }
    with pytest.raises(UserError, match="Did you mean 'selfish'"):
        read_runs([tmp_path], order=["selfsh"])


def test_a_label_never_hides_that_the_task_differs(write_run, tmp_path):
    write_run(tmp_path / "a", {"label": "a", "utility": {"z": 1}}, 1)
    write_run(tmp_path / "b", {"label": "b", "utility": {"z": 10}}, 1)
    assert [group.title for group in groups_in(tmp_path)] == ["a, z = 1", "b, z = 10"]


@pytest.mark.parametrize(
    ("config", "about"),
    [
        ({"label": "other"}, {}),
        ({"algo": {"name": "dsac", "_target_": "mine.make"}}, {}),
        ({}, {"learner": "0123abcd"}),
    ],
)
def test_a_run_of_another_label_algorithm_or_learner_is_no_repeat(write_run, tmp_path, config, about):
    write_run(tmp_path / "a", METHODS["dsac"] | {"label": "same"}, 1)
    write_run(tmp_path / "b", METHODS["dsac"] | {"label": "same"} | config, 2, about=about)
    assert [len(group.runs) for group in groups_in(tmp_path)] == [1, 1]


def test_an_argument_of_a_users_algorithm_is_not_taken_for_its_default(write_run, tmp_path):
    write_run(tmp_path / "a", {"algo": {"name": "dsac", "_target_": "mine.make"}}, 1)
    write_run(tmp_path / "b", {"algo": {"name": "dsac", "_target_": "mine.make", "beta": 0}}, 1)
    assert dsac_cli.load_runs(tmp_path)["repeats"].count() == 0


def test_an_edited_module_makes_another_method_and_a_moved_one_does_not(write_run, tmp_path):
    for name, source in (("a", "BETA = 1"), ("b", "BETA = 2"), ("c", "BETA = 1")):
        write_run(tmp_path / name, {"label": "mine"}, 1, about={"code_origins": [f"/home/{name}"]})
        (tmp_path / name / "inputs/code").mkdir(parents=True)
        (tmp_path / name / "inputs/code/mine.py").write_text(source)
    table = dsac_cli.load_runs(tmp_path)
    assert table["repeats"].dropna().tolist() == [str(tmp_path / "a")]
    assert set(table["label"]) == {"mine"}
    assert [group.title for group in groups_in(tmp_path)] == [f"mine (code {code})" for code in table["code"].unique()]
    runs, keys = read_runs([tmp_path], ["label"])
    assert [len(group.runs) for group in counted_groups(runs)] == [2]
    assert "differ in code are pooled" in remarks(runs, keys)[-1]


@pytest.mark.parametrize(
    ("config", "about", "copy"),
    [
        ({"env": {"map": "room.txt"}}, {"inputs": {"env.map": "inputs/0/room.txt"}}, "inputs/0/room.txt"),
        ({"utility": {"agents": [{"prior": "a.csv"}]}}, {"inputs": {"utility.agents.0.prior": "a.csv"}}, "a.csv"),
        ({"train": {"start_from": "first"}}, {"inputs": {"train.start_from": "from"}}, "from/checkpoints/1.pt"),
        ({"env": {"data": "prices"}}, {"bundles": [{"key": "env.data", "copy": "inputs/0"}]}, "inputs/0/prices/a.csv"),
        ({}, {"bundles": [{"key": None, "copy": "inputs/code"}]}, "inputs/code/prices.csv"),
    ],
)
def test_runs_on_an_edited_file_are_neither_repeats_nor_seeds_of_each_other(write_run, tmp_path, config, about, copy):
    about = {"format_version": 4, "first_format": 4, "release": "0.4.0", "learner": "0123abcd", "bundles": []} | about
    for name, seed, content in (("a", 0, "near"), ("b", 1, "near"), ("c", 0, "far"), ("d", 2, "far")):
        write_run(tmp_path / name, config | {"seed": seed}, 1, about=about)
        (tmp_path / name / copy).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name / copy).write_text(content)
    assert sorted([run.path.name for run in group.runs] for group in groups_in(tmp_path)) == [["a", "b"], ["c", "d"]]


@pytest.mark.parametrize(
    ("key", "values", "typed", "sizes"),
    [
        ("rng", [1, 2, 3], False, [3]),
        ("data", ["day_1.csv", "day_2.csv", "day_3.csv"], False, [3]),
        ("seed", [1, 2, 3], True, [3]),
        ("size", [1, 2, 3], True, [1, 1, 1]),
        ("seed", [1, 1, 3], False, [2, 1]),
    ],
)
def test_a_key_that_takes_the_runs_seed_is_no_setting(write_run, tmp_path, key, values, typed, sizes):
    for seed, value in enumerate(values, 1):
        about = {"overrides": [f"seed={seed}", *[f"+env.{key}={value}"] * typed]}
        write_run(tmp_path / str(seed), {"env": {"_target_": "mine.Env", key: value}, "seed": seed}, 1, about=about)
    assert [len(group.runs) for group in groups_in(tmp_path)] == sizes


def test_a_method_with_one_seed_shares_the_task_whose_env_takes_the_seed(write_run, tmp_path):
    for label, seed in (("a", 0), ("a", 1), ("b", 0)):
        config = {"env": {"rng": seed}, "seed": seed, "label": label}
        write_run(tmp_path / f"{label}{seed}", config, 1, about={"overrides": [f"label={label}"]})
    assert [group.title for group in groups_in(tmp_path)] == ["a", "b"]


def test_the_code_of_a_run_that_failed_makes_no_second_method(write_run, tmp_path):
    write_run(tmp_path / "a", {"label": "mine"}, 1, "failed", about={"learner": "0123abcd"})
    write_run(tmp_path / "b", {"label": "mine"}, 1)
    assert [run.title for run in read_runs([tmp_path])[0]] == ["all runs"] * 2


def test_a_seed_whose_env_never_spoke_of_success_counts_as_a_failure(write_run, tmp_path):
    write_run(tmp_path / "a", {"seed": 0}, 1, final={"success": 0.8}, success=[0, None, 1])
    write_run(tmp_path / "b", {"seed": 1}, 1)
    write_run(tmp_path / "c", {"env": {"name": "gymnasium"}}, 1)
    assert dsac_cli.load_runs(tmp_path)["success"].fillna(-1).tolist() == [0.8, 0, -1]
    assert dsac_cli.load_runs(tmp_path / "a", history=True)["success"].tolist() == [0, 0, 1]


def lines_of(panel):
    return {line.get_gid(): line.get_xydata().T.tolist() for line in panel.lines}


@pytest.mark.parametrize(("soft", "name"), [(True, "threshold"), (False, "budget")])
def test_no_figure_calls_a_penaltys_threshold_a_budget(write_run, tmp_path, soft, name):
    for limit in (1, 2):
        told = {"budgets": [{"metric": "cost", "limit": 0.25, "soft": soft}]}
        write_run(tmp_path / str(limit), {"utility": {"budget": limit}}, limit, told=told, cost=0.5)
    groups = groups_in(tmp_path)
    charts = [curves.curve(groups, "cost"), *contents.sections(groups, ["return", "cost"])["Outcomes"]]
    named = {chart.name: set(lines_of(chart.figure.axes[0])) & {"threshold", "budget"} for chart in charts}
    assert [found for found in named.values() if found] == [{name}] * 3, named
    assert f"is a {name}." in charts[0].caption


def test_curves_against_time_leave_out_the_first_iteration_and_untimed_runs(write_run, tmp_path):
    for seed, seconds in enumerate([(60, 61, 62), (1, 4, 7), ()]):
        write_run(tmp_path / str(seed), {"seed": seed}, 1 + 2 * seed)
        if seconds:
            rows = "".join(f"{iteration},{time}\n" for iteration, time in enumerate(seconds))
            (tmp_path / str(seed) / "timing.csv").write_text(f"iteration,seconds\n{rows}")
    chart = curves.curve(groups_in(tmp_path), "utility", "seconds")
    assert lines_of(chart.figure.axes[0]) == {"all runs": [[0, 2, 4], [200, 400, 600]]}
    assert "left out: 1" in chart.caption


def test_against_bytes_a_method_that_sends_nothing_is_a_level_line(write_run, tmp_path):
    write_run(tmp_path / "a", METHODS["dsac"], 1, bytes_sent=[10, 20, 30])
    write_run(tmp_path / "b", METHODS["selfish"], 7, bytes_sent=0)
    lines = lines_of(curves.curve(groups_in(tmp_path), "utility", "bytes_sent").figure.axes[0])
    assert lines == {"dsac": [[10, 20, 30], [100, 200, 300]], "selfish (nothing over the graph)": [[0, 1], [7, 7]]}


def test_a_method_keeps_its_colour_in_a_task_that_another_lacks(write_run, tmp_path):
    for label, z in (("a", 0), ("b", 0), ("b", 1)):
        write_run(tmp_path / f"{label}{z}", {"label": label, "utility": {"z": z}}, 1)
    first, second = curves.task_curves(groups_in(tmp_path), "utility").figure.axes
    assert first.lines[0].get_color() != first.lines[1].get_color() == second.lines[0].get_color()


@pytest.mark.slow
def test_a_sweep_of_z_and_m_opens_on_the_utility_and_has_no_text_among_its_lines(write_run, tmp_path):
    for z, m in itertools.product((0, 1, 10), (1, 5)):
        logged = dict.fromkeys(("entropy", "return", "cost", "explained"), 0.5) | {"bytes_sent": 1000 * m}
        config = {"utility": {"name": "penalty", "z": z}, "mixing": {"rounds": m}}
        write_run(
            tmp_path / f"{z}_{m}",
            config,
            -z - m,
            told={"budgets": [{"metric": "cost", "limit": 0, "soft": True}]},
            **logged,
        )
    groups = groups_in(tmp_path)
    drawn = [chart.name for charts in contents.sections(groups).values() for chart in charts]
    expected = (
        "curve_utility curve_cost return_by_z cost_by_z frontier curve_return curve_consensus_error curve_entropy"
    )
    assert contents.opening(groups, (), drawn) == [*expected.split(), "consensus_error_by_m"]
    for chart in (frontier(groups, "utility.z"), return_by_bytes(groups, "mixing.rounds")):
        chart.figure.draw_without_rendering()
        (panel,), (legend,) = chart.figure.axes, chart.figure.legends
        assert not panel.texts and not legend.get_window_extent().overlaps(panel.get_tightbbox())
        assert len(legend.get_texts()) == 5


def test_influence_is_drawn_for_the_runs_that_have_it(write_run, tmp_path):
    matrix = np.array([[1, 0.25], [np.nan, 1]], np.float32)
    for label, more in (("dsac", {"influence": matrix}), ("selfish", {})):
        write_run(tmp_path / label, METHODS[label], 1)
        (tmp_path / label / "heatmaps").mkdir()
        np.savez(tmp_path / label / "heatmaps/00000003.npz", occupancy=np.ones((2, 3, 3)), extent=[0, 1, 0, 1], **more)
    panel, _colour_bar = maps.after_training(maps.snapshots(groups_in(tmp_path)), "influence").figure.axes
    np.testing.assert_array_equal(panel.images[0].get_array().filled(np.nan), matrix)
    assert panel.get_title() == "dsac"
    assert maps.after_training(maps.snapshots(groups_in(tmp_path / "selfish")), "influence") is None
