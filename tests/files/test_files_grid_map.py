import numpy as np
import pytest

from dsac_cli.errors import UserError
from dsac_cli.files.grid_map import MAX_MAP_SIDE, parse_map, read_map

ROWS = ["#1.!2", "#.#*.", "#B..A"]


def drawn(separator="", before="", after=""):
    return "\n".join(before + separator.join(row) + after for row in ROWS)


@pytest.mark.parametrize(
    "text",
    [
        drawn(),
        drawn().lower(),
        drawn().replace("1", "0").replace("2", "1"),
        drawn(before="    ", after="  \n"),
        "Level 1: the corridor.\n\n" + drawn(),
        "# Maze\n" + drawn(),
        *(drawn(separator) for separator in (",", ";", "\t", " ", "  ", ", ")),
        drawn('","', '"', '"'),
        "Room;;;;;;\n;;;;;;\n" + drawn(";", ";", ";"),
        "My small room\n" + drawn(" "),
    ],
)
def test_every_spelling_of_a_map_gives_the_same_layout(tmp_path, text):
    (tmp_path / "map.txt").write_text(text, encoding="utf-16", newline="\r\n")
    layout = read_map(tmp_path / "map.txt")
    assert layout.walls.tolist() == [[1, 0, 0, 0, 0], [1, 0, 1, 0, 0], [1, 0, 0, 0, 0]]
    assert np.argwhere(layout.hazards).tolist() == [[0, 3]]
    assert np.argwhere(layout.switches).tolist() == [[1, 3]]
    assert layout.starts == ((0, 1), (0, 4))
    assert layout.goals == ((2, 4), (2, 1))


def test_an_agent_may_have_no_goal():
    assert parse_map("1.2.B", "env.map").goals == (None, (0, 4))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n", "is empty"),
        ("..A", "no agent"),
        ("1.3", "starts 1, 3"),
        ("2.3", "starts 2, 3"),
        ("1..\n\n.1.", "row 3, column 2: '1' is already at row 1, column 1"),
        ("1.B", "row 1, column 3: goal B has no agent"),
        (".xyz.\n1...A", "row 1, column 2: 'x'"),
        ("1,.,.\n.,,A", "row 2, column 2: a blank"),
        ("1   A\n2   B", "row 1, column 2: a blank"),
        ("1..\n.A", "row 2: 2 cells.*has 3"),
        ("1" + "." * MAX_MAP_SIDE, "over the limit"),
    ],
)
def test_a_faulty_map_is_refused_with_its_cause(text, message):
    with pytest.raises(UserError, match=f"env.map.*{message}"):
        parse_map(text, "env.map")
