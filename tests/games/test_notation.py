import pytest

from rl_c4.errors import InputError
from rl_c4.games.notation import MAX_POSITIONS, read_positions


@pytest.mark.parametrize(
    "data",
    [
        b"4453\n12\n",
        b"\xef\xbb\xbfPosition\r\n4453\r\n\r\n12",
        "4453\r12\r".encode("utf-16"),
        "4453\n12\n".encode("utf-16-le"),
        b'# caf\xe9\n"4453",\n  12 # second\n',
    ],
)
def test_files_read_alike_however_they_were_saved(connect4, tmp_path, data):
    (tmp_path / "f").write_bytes(data)
    assert [text for text, _ in read_positions(connect4, tmp_path / "f")] == ["4453", "12"]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"44\n\n4444444\n", "line 3: connect4 position '4444444': move 7 is illegal"),
        (b"\n# nothing\n", "holds no positions"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        (b"4\n" * (MAX_POSITIONS + 1), "the limit is 100,000"),
        (b" " * (16 * 2**20 + 1), "limit of 16 MiB"),
    ],
    ids=["illegal", "empty", "binary", "many", "large"],
)
def test_bad_files_are_refused_with_the_cause(connect4, tmp_path, data, cause):
    (tmp_path / "f").write_bytes(data)
    with pytest.raises(InputError, match=cause):
        read_positions(connect4, tmp_path / "f")
