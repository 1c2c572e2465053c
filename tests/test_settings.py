import pytest

from rl_c4.algorithms.alphazero.settings import AlphaZeroSettings
from rl_c4.errors import InputError
from rl_c4.settings import parse_assignments, read_yaml

YAML = "lr: 1e-3\nsearch:\n  sims: 7\n"


@pytest.mark.parametrize(
    "data",
    [
        YAML.encode(),
        YAML.replace("\n", "\r\n").encode("utf-8-sig"),
        YAML.encode("utf-16"),
        YAML.upper().replace("  ", "\t").encode(),
        b"# mine\n\nlr: 0.001\nsearch.sims: 7",
    ],
)
def test_files_read_alike_and_1e_3_is_a_number(tmp_path, data):
    (tmp_path / "f.yaml").write_bytes(data)
    assert read_yaml(tmp_path / "f.yaml") == {"lr": 0.001, "search": {"sims": 7}}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("lr: 1\n  x: [\n", "line 2: not valid YAML"),
        ("lr: 1\nlr: 2\n", "duplicate key"),
        ("- lr\n", "key: value"),
        ("a: &a {b: *a}\n", "the alias .a is nested in itself"),
        ("a: " + "[" * 5000, "nested too deeply"),
        ("a." * 5000 + "b: 1", "not valid YAML|nested too deeply"),
        ("lr: 1\nLR: 2\n", "sets 'lr' twice"),
        (f"a: &a {'x' * 100_000}\nb: [{'*a, ' * 100}]", "the limit is 20,000 values"),
        ("lr: !!python/name:os.getcwd\n", "not valid YAML"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_files_are_refused(tmp_path, text, cause):
    (tmp_path / "f.yaml").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_yaml(tmp_path / "f.yaml")


@pytest.mark.parametrize(
    ("assignment", "cause"),
    [
        ("search.simz=3", "unknown setting 'search.simz'; the nearest valid one is 'search.sims'"),
        ("sims=3", "the nearest valid one is 'search.sims'"),
        ("lr=-1", "lr=-1: must be greater than 0"),
        ("lr=.nan", "lr=nan: must be a finite number"),
        ("lr=true", "cannot be true or false"),
        ("lr", "expected KEY=VALUE"),
        ("search=3", "must be a group of settings"),
        ("search.sims=100001", "less than or equal to 100000"),
        ("search.sims=100000", "the limit is 2 GiB"),
        ("game=conect4", "the nearest valid one is 'connect4'"),
        ("game_options.success=1", "unknown setting 'game_options.success'"),
        ("replay_capacity=1e12", "the limit is"),
        ("self_play.openings=[{least: 3, most: 1, share: 1}]", "least must not exceed most"),
    ],
)
def test_a_bad_setting_gets_one_line(assignment, cause):
    with pytest.raises(InputError, match=cause) as caught:
        AlphaZeroSettings.parse(parse_assignments([assignment]))
    assert "\n" not in str(caught.value)


def test_every_setting_is_documented():
    assert [key for key, text in AlphaZeroSettings.describe() if not text] == []
