import json

import pytest

from rl_c4.errors import InputError
from rl_c4.games.position_files.reader import read_positions
from rl_c4.games.position_files.source import MAX_POSITIONS
from rl_c4.games.registry import make_game
from tests.support.docs import ROOT

CASES = ROOT / "tests/fixtures/cases"
UCI, CONNECTX = ((CASES / name).read_text() for name in ("uci.data", "connectx.jsonl"))
UCI_HEADER = ",".join(f"{column}{row}" for column in "abcdefg" for row in "123456") + ",Class\n"


@pytest.fixture
def read(tmp_path):
    def read(data, game="connect4"):
        (tmp_path / "f").write_bytes(data if isinstance(data, bytes) else data.encode())
        return read_positions(make_game(game), tmp_path / "f")

    return read


@pytest.mark.parametrize(
    "data",
    [
        b"4453\n7\n",
        b"\xef\xbb\xbfPosition\r\n4453\r\n\r\n7",
        "4453\r7\r".encode("utf-16"),
        "4453\n7\n".encode("utf-16-le"),
        b'# caf\xe9\n"4453",\n  7 # second\n',
        "4 4 5 3\n7",
        "4,4,5,3\n7",
        "4\t4\t5\t3\n7",
        "4453 3\n7 2",
        "4453\t3\n7\t-12",
        "4453,3\n7,2",
        "4 4 5 3\t3\n7\t2",
        "4 4 5 3;3\n7;2",
        "4453 good for red\n7 bad",
        "4453.0\n7.0",
        "4.453000000000000000e+03\n7.000000000000000000e+00",
        '["4453", "7"]',
        "[4453, 7]",
        '{"positions": [[4, 4, 5, 3], "7"]}',
        'moves,note\n"[4, 4, 5, 3]",a\n[7],b',
        "position,moves\n1,4453\n2,7",
        '{"moves": 4, "sequence": "4453"}\n{"moves": 1, "sequence": "7"}',
        "#,position\n1,4453\n2,7",
        '"moves" "score"\n"1" 4453 3\n"2" 7 2',
        "| position | note |\n|---|---|\n| 4453 | a |\n| 7 | b |",
        "```\n4.453E+3\n7\n```",
        '"4453 3",\n"7 2",',
        '="4453"\n\'7',
        "My positions\n\n4453\n7",
        "My positions\nmoves score\n4453 3\n7 2",
        "id,Position,depth\n1,4453,3\n2,7.0,4",
        "id;moves\n1;4453,0\n2;7,0\n;\n",
        "position,moves\n4453,4\n7,1",
        'note,position\n"two\nlines",4453\n"5"" wide",7',
        "game 1,4453\ngame 2,7",
        "seq,note\n4453,a\n7,b",
        '{"position": "4453", "value": 0.3}\n{"Position": 7}',
        '[\n {"position": "4453"},\n {\n"position": "7"\n}\n]',
    ],
)
def test_files_read_alike_however_they_were_saved(read, connect4, data):
    assert [e.state.tolist() for e in read(data)] == [
        connect4.parse(t).tolist() for t in ("4453", "7")
    ]


@pytest.mark.parametrize(
    "data",
    [
        (CASES / "moves-and-score.txt").read_text(),
        (CASES / "two-columns.csv").read_text(),
        UCI,
        UCI_HEADER + UCI.upper().replace(",", ";"),
        "\n".join(",".join(row.split(",")[::-1]) for row in (UCI_HEADER + UCI).splitlines()),
        CONNECTX,
        json.dumps(list(map(json.loads, CONNECTX.splitlines())), indent=1),
    ],
    ids=range(7),
)
def test_the_formats_of_the_field_give_the_same_positions(read, connect4, data):
    rows = (CASES / "answers.tsv").read_text().splitlines()[1:]
    wanted = [connect4.parse(row.split()[1]).tolist() for row in rows]
    assert [entry.state.tolist() for entry in read(data)] == wanted


def test_no_score_of_ponss_becomes_a_move(read, pons):
    rows = [line.split("\t")[1:3] for line in pons.read_text().splitlines()[1:]]
    entries = read("".join(f"{moves} {score}\n" for moves, score in rows))
    assert [[entry.text, entry.cells["score"]] for entry in entries] == rows


@pytest.mark.parametrize(
    ("game", "position", "field"),
    [
        ("connect4", "4453", "3"),
        ("connect4", "4 4 5 3", "3"),
        ("tictactoe", "x.o/.x./...", "1"),
        ("supertictactoe", "e5 f6/g7", "h8"),
        ("pawns", "e2e4 d7d5", "e4d5"),
        (str(ROOT / "examples/dots_and_boxes.py"), "1 4 13", "3"),
        (str(ROOT / "examples/digits.py"), "2 0", "3"),
    ],
)
@pytest.mark.parametrize("separator", "\t,;|")
def test_no_game_folds_a_second_field_into_a_position(read, game, position, field, separator):
    line = f"{position}{separator}{field}"
    assert [entry.text for entry in read(f"position{separator}best\n{line}", game)] == [position]
    try:
        texts = [entry.text for entry in read(line, game)]
    except InputError as error:
        texts = [position] * ("names the columns" in str(error))
    assert texts == [position]


@pytest.mark.parametrize("text", ["4453 3", "4453,3", "4453\t-2", "4 4 5 3,2", "44,53"])
def test_a_typed_position_with_a_second_field_is_refused(connect4, text):
    with pytest.raises(InputError, match="several fields"):
        connect4.parse(text)


def board(*columns):
    return ",".join("".join(column.ljust(6, "b") for column in [*columns, *[""] * 7][:7])) + ",win"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("44\n\n4444444\n", "line 3: connect4 position '4444444': move 7 is illegal"),
        ("4 4 5 3\n4 4 5 9\n", "line 2: .* move 4 is '9'"),
        ("NaN\n44\n", "line 1: .* move 1 is 'N'"),
        ("position,note\n#N/A,a\n", "line 2: .* move 1 is '#'"),
        ("position,note\n,a\n", "line 2: the cell for position is empty"),
        ("position,moves\n445,4453\n", "position and moves could each hold the positions"),
        ("first,second,winner\n4,4,1\n4,3,2\n", "could be one position"),
        ("4 4 5 3  2\n", "several fields"),
        ("8 a 4453\n9 b\n", "line 2: connect4 position '9 b'"),
        ("4458\n44\n", "line 1: .* move 4 is '8'"),
        ("4 3\n4 4\n", "'4 3' could be one position, or a position and another field"),
        ("4453\n44 53\n", "line 2: '44 53' has several fields"),
        ("1,4453\n2,445\n", "unclear which field"),
        ("position,note\n4,4,5,3,a\n", "line 2: 5 cells, but the header has 2"),
        ("position\n7.71434E+27\n", "line 2: a spreadsheet has rounded"),
        ("4364333734412230000\n", "line 1: a spreadsheet has rounded"),
        (f"{board('x')}\n{board('bx')}", "line 2: a stone floats in column 1"),
        (board("xx"), "line 1: the first player has 2 stones and the second 0"),
        (board("xxxx", "ooo"), "line 1: the game is already won"),
        (board("ox"), "line 1: no order of moves"),
        (board("xxoo"), "line 1: no order of moves"),
        (board("x").replace("win", "won"), "expected one of win, loss or draw, not 'won'"),
        (CONNECTX + '{"board": [0, 0]}', "line 9: a board must be a list of 42 cells"),
        (CONNECTX[:-20], "line 8: not valid JSON"),
        (json.dumps({"board": [0] * 42, "mark": 2}), "mark must be the other player"),
        ("\n# nothing\n", "holds no positions"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        (b"4\n" * (MAX_POSITIONS + 1), "the limit is 100,000"),
        (b" " * (16 * 2**20 + 1), "limit of 16 MiB"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_files_are_refused_with_the_cause(read, data, cause):
    with pytest.raises(InputError, match=cause):
        read(data)
