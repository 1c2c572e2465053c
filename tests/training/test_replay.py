import numpy as np

from rl_c4.self_play.examples import new_examples
from rl_c4.training.learning.replay import Replay


def numbered(game, numbers):
    examples = new_examples(game, len(numbers))
    for column in examples:
        column[:, 0] = numbers
    return examples


def test_the_window_is_the_newest_share_up_to_the_capacity(connect4):
    replay, windows = Replay(new_examples(connect4, 25), share=0.4), []
    for start in range(0, 90, 10):
        replay.add(numbered(connect4, range(start, start + 10)))
        windows.append(replay.window().states[:, 0].tolist())
    sizes = [10, 10, 12, 16, 20, 24, 25, 25, 25]
    assert windows == [list(range(10 * n - size, 10 * n)) for n, size in enumerate(sizes, 1)]


def test_samples_cover_the_window_and_keep_their_rows_together(connect4):
    replay = Replay(new_examples(connect4, 7), share=1)
    replay.add(numbered(connect4, range(20)))
    sample = replay.sample(200, np.random.default_rng(0))
    assert set(sample.states[:, 0]) == set(range(13, 20))
    assert (sample.states[:, 0] == sample.policies[:, 0]).all()
    assert (sample.states[:, 0] == sample.values[:, 0]).all()


def test_a_restored_replay_goes_on_like_the_original(connect4):
    first, second = (Replay(new_examples(connect4, 30), share=0.5) for _ in range(2))
    for start in range(0, 50, 10):
        first.add(numbered(connect4, range(start, start + 10)))
    second.restore(first.window(), added=50)
    for replay in (first, second):
        replay.add(numbered(connect4, range(50, 54)))
        assert replay.window().states[:, 0].tolist() == list(range(27, 54))


def test_an_epoch_is_all_fresh_rows_and_a_third_from_the_newest_older_ones(connect4):
    replay = Replay(new_examples(connect4, 1000), share=0.2)
    replay.add(numbered(connect4, range(100)), fresh=100)
    replay.add(numbered(connect4, range(100, 110)), fresh=10)
    replay.add(numbered(connect4, range(110, 120)), fresh=20)  # an update was refused
    offsets = replay.epochs(3, fresh=20, older_share=1 / 3, rng=np.random.default_rng(0))
    first, second, third = replay.take(offsets).states[:, 0].reshape(3, 30).tolist()
    assert first != second
    assert sorted(first) == sorted(second) == sorted(third)
    assert sorted(first)[10:] == list(range(100, 120))
    assert len(set(first) & set(range(80, 100))) == 10
