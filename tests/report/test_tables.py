import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from markdown_it import MarkdownIt
from pytest import approx

from dsac_cli.report import markup, tables
from dsac_cli.report.groups import counted_groups
from dsac_cli.report.runs import read_runs
from dsac_cli.report.statistics import interquartile_mean, probability_of_improvement

# By task and method. The second task has another scale.
SCORES = {0: {"a": [4, 6, 8], "b": [0, 2, 6]}, 1: {"a": [100, 300, 200], "b": [500, 400, 300]}}


@pytest.fixture
def sweep(write_run, tmp_path):
    for z, methods in SCORES.items():
        for label, values in methods.items():
            for seed, value in enumerate(values):
                write_run(
                    tmp_path / f"runs/{z}{label}{seed}", {"label": label, "utility": {"z": z}, "seed": seed}, value
                )
    return tmp_path / "runs"


def arrays(*tasks):
    return [np.array(task, float) for task in tasks]


def test_the_interquartile_mean_drops_a_quarter_at_each_end():
    assert interquartile_mean(arrays([-90, 1, 2, 3, 4, 9, 10, 500]))[0] == (2 + 3 + 4 + 9) / 4
    assert interquartile_mean(arrays([1, 2, 9]))[0] == 4


def test_the_bootstrap_has_the_percentiles_that_counting_resamples_gives():
    # A resample of five has k ones with the binomial chance at 0.2: 0.328 for none, 0.058 for three or more, and
    # 0.007 for four or more. Its middle three have the mean (k - 1) / 3.
    assert interquartile_mean(arrays([0, 0, 0, 0, 1])) == approx((0, 0, 2 / 3))


def test_the_bootstrap_resamples_within_each_task():
    assert interquartile_mean(arrays([0, 0], [1, 1])) == (0.5, 0.5, 0.5)


def test_a_task_weighs_the_same_however_many_seeds_it_has():
    assert interquartile_mean(arrays([1] * 10, [0, 0]))[0] == approx(0.5)
    # With the second task's runs counted twice, the middle half of 0, 1, 1, 2, 3, 3, 4, 4, 5, 6, 7, 7, 8, 9, 9, 9.
    assert interquartile_mean(arrays([0, 2, 3, 3, 5, 6, 8, 9], [1, 4, 7, 9]))[0] == approx(39 / 8)


def test_the_probability_of_improvement_counts_pairs_and_halves_ties():
    # Of six pairs, 3 beats both, 2 beats one and ties one, and 1 beats one.
    assert probability_of_improvement(arrays([1, 2, 3]), arrays([0, 2]))[0] == approx(4.5 / 6)
    # Each task weighs the same, however many runs it has.
    assert probability_of_improvement(arrays([1, 2, 3], [0, 0]), arrays([0, 2], [5, 6]))[0] == approx(0.375)
    assert probability_of_improvement(arrays([1, 1]), arrays([1, 1])) == (0.5, 0.5, 0.5)
    # Both resampled runs are the winning one a quarter of the time, and both the losing one as often.
    assert probability_of_improvement(arrays([0, 2]), arrays([1, 1])) == (0.5, 0, 1)


@pytest.mark.parametrize(("metric", "sign"), [("utility", 1), ("cost", -1)])
def test_methods_are_compared_on_each_task_and_across_them(sweep, metric, sign):
    found = tables.estimates(counted_groups(read_runs([sweep])[0]), [metric])
    values = {(each.statistic, each.task, each.learner): each.value for each in found if each.statistic != "iqm"}
    # Scaled, a has 0, 1/4, 1/2, 1/2, 3/4 and 1, and b has 0, 1/4, 1/2, 3/4, 3/4 and 1.
    expected = {
        ("normalized_iqm", "all tasks", "a"): (1 / 4 + 1 / 2 + 1 / 2 + 3 / 4) / 4,
        ("normalized_iqm", "all tasks", "b"): (1 / 4 + 1 / 2 + 3 / 4 + 3 / 4) / 4,
        ("improvement", "z = 0", "a"): 7.5 / 9,
        ("improvement", "z = 1", "a"): 0.5 / 9,
        ("improvement", "all tasks", "a"): 4 / 9,
    }
    assert values == approx(expected if sign > 0 else {key: 1 - value for key, value in expected.items()})


def test_a_task_that_a_method_lacks_stays_out_of_the_figures_across_tasks(sweep, write_run):
    before = tables.estimates(counted_groups(read_runs([sweep])[0]), ["utility"])
    for seed in range(2):
        write_run(sweep / f"extra{seed}", {"label": "a", "utility": {"z": 2}, "seed": seed}, seed)
    after = tables.estimates(counted_groups(read_runs([sweep])[0]), ["utility"])
    assert [estimate for estimate in after if estimate.task != "z = 2"] == before


def test_the_best_of_each_task_is_bold(sweep):
    table = tables.results(read_runs([sweep])[0], ["return", "cost"])
    titles, _, gain, cost = table.columns
    assert titles.cells == ["a, z = 0", "b, z = 0", "a, z = 1", "b, z = 1"]
    assert (gain.bold, cost.bold) == ({0, 3}, {1, 2})
    assert markup.html(table).count("<b>") == markup.latex(table).count(r"\fontseries{b}") == 4


def test_utilities_of_different_tasks_do_not_compete(write_run, tmp_path):
    for z in (0, 1):
        write_run(tmp_path / str(z), {"utility": {"z": z}}, z)
    utility, gain = tables.results(read_runs([tmp_path])[0], ["utility", "return"]).columns[2:]
    assert (utility.bold, gain.bold) == (set(), {1})


@pytest.mark.parametrize(
    ("entries", "cells"),
    [
        ([[-587.31, 12.34], [3.14, 1.26], [25.0], []], ["-587.3 ± 12.3", "   3.1 ±  1.3", "  25.0       ", " " * 13]),
        ([[0.853], [-12842.0]], ["     0.85", "-12842.00"]),
        ([[1.24e-5, 3e-6], [0.0, 0.0]], ["1.240e-05 ± 0.300e-05", "0.000" + " " * 16]),
        ([[11_600_000.0], [12_400_007.0]], ["11600000", "12400007"]),
        ([[5000.12, 0.02], [5000.31, 0.03]], ["5000.12 ± 0.02", "5000.31 ± 0.03"]),
        ([[1.16e-7], [1.24e-7]], ["1.160e-07", "1.240e-07"]),
        ([[2.0], [np.nan]], ["  2", "nan"]),
    ],
)
def test_a_column_has_its_decimal_points_in_line(entries, cells):
    assert markup.numbers("", entries).cells == cells


def test_the_markdown_table_keeps_the_digits_of_a_large_number(write_run, tmp_path):
    for seed, value in enumerate([1_000_100, 1_000_900]):
        write_run(tmp_path / str(seed), {"seed": seed}, value)
    assert tables.raw_results(read_runs([tmp_path])[0], ["return"]).rows == [["all runs", "2", "1000500 ± 566"]]


def one_cell(text):
    return markup.Table("table", "", [markup.Column("Setting", [text])])


@pytest.mark.parametrize(
    ("text", "written"),
    [
        ("λ-returns, Δ ≤ 5 µs", r"$\lambda$-returns, $\Delta$ $\leq$ 5 {$\mu$}s"),
        ("Erdős–Re\u0301nyi", r"Erd\H{o}s--R\'{e}nyi"),
        ("θ₁ σ²", r"$\theta$\textsubscript{1} $\sigma$\textsuperscript{2}"),
        ("字", r"\ifdefined\Umathchar\symbol{23383}\else{(U+5B57)}\fi{}"),
    ],
)
def test_latex_gets_commands_for_what_is_not_ascii(text, written):
    assert rf"{written} \\" in markup.latex(one_cell(text)).splitlines()


def test_no_character_reaches_latex_outside_ascii():
    assert markup.latex(one_cell("".join(map(chr, [*range(0x2200), 0xDC80, 0xFB01, 0x1F600])))).isascii()


@pytest.mark.parametrize("text", ["_old_", "__a__ b_ _c", "~~x~~", "*a* `b` <i> [c](d) &amp; e|f \\", "reward_shift"])
def test_markdown_shows_a_label_as_it_was_typed(text):
    tokens = MarkdownIt("commonmark").enable(["table", "strikethrough"]).parse(markup.markdown(one_cell(text)))
    _, cell = (token for token in tokens if token.type == "inline")
    assert [(part.type, part.content) for part in cell.children] == [("text", text)]


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_a_sweep_with_seeds_gets_tables_that_compile_and_loses_them_with_its_seeds(dsac, sweep, tmp_path):
    assert "0.17 [" in dsac("report", "runs", "--metrics=utility", "--order=b", "--out=paper").stdout
    paper = tmp_path / "paper"
    rows = pd.read_csv(paper / "statistics.csv").query("statistic == 'improvement' and task == 'z = 0'")
    assert rows[["learner", "other", "value"]].to_numpy().tolist() == [["b", "a", approx(1.5 / 9)]]
    inputs = "".join(rf"\input{{{name}}}\par" for name in ("table", "iqm", "across_tasks", "improvement"))
    (paper / "mine.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{inputs}\end{{document}}"
    )
    done = subprocess.run(["pdflatex", "-halt-on-error", "mine.tex"], cwd=paper, capture_output=True, input=b"")
    assert done.returncode == 0, done.stdout
    dsac("report", "runs/0a0", "--metrics=utility", "--out=paper")
    assert {path.name for path in paper.glob("*.tex")} == {"table.tex", "mine.tex"}
