import pandas as pd

from dsac_cli.cli.display import print_table


def test_a_wide_table_breaks_between_columns_and_not_inside_numbers(monkeypatch, capsys):
    monkeypatch.setenv("COLUMNS", "80")
    cells = [f"-{k}2.34 ± 0.56" for k in range(9)]
    print_table(["job", *(f"metric_{k}" for k in range(9))], [["z=10,m=5", *cells]])
    out = capsys.readouterr().out
    assert max(map(len, out.splitlines())) <= 80
    assert all(cell in out for cell in cells)
    assert out.count("z=10,m=5") == 3


def test_progress_follows_the_steps_where_they_end_the_training(dsac, tiny):
    out = dsac("train", *tiny, "train.steps=500", "hydra.run.dir=run").stdout
    assert pd.read_csv("run/metrics.csv")["env_steps"].iloc[-1] == 600
    assert "step 200/500" in out and "step 600/500" in out
