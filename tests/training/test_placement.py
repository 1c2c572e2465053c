import pytest

from rl_c4.errors import InputError
from rl_c4.training.placement import Placement, count_fitting


@pytest.mark.parametrize(
    ("given", "resources", "runners", "inference", "learner_gpus"),
    [
        ({}, {"CPU": 2}, 2, "local", 0),
        ({}, {"CPU": 64}, 8, "local", 0),
        ({}, {"CPU": 64, "GPU": 1}, 8, "remote", 0.5),
        ({"inference": "local"}, {"CPU": 64, "GPU": 1}, 64, "local", 0.5),
        ({"device": "cpu"}, {"CPU": 4, "GPU": 1}, 3, "local", 0),
        ({"inference": "remote"}, {"CPU": 2}, 1, "remote", 0),
        ({"num_learners": 2}, {"CPU": 10, "GPU": 3}, 7, "remote", 1),
    ],
)
def test_what_is_left_open_follows_the_hardware(given, resources, runners, inference, learner_gpus):
    placed = Placement(**given).placed(resources)
    assert (placed.num_env_runners, placed.inference) == (runners, inference)
    assert placed.num_gpus_per_learner == learner_gpus
    assert placed.placed({"GPU": 8}) == placed
    assert count_fitting(placed.actors(), [resources], most=1) == 1


def test_copies_are_counted_node_by_node():
    actors = Placement(num_env_runners=2, num_cpus_per_env_runner=2).placed({}).actors()
    assert count_fitting(actors, [{"CPU": 3}] * 5, most=9) == 2


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"num_env_runners": 9}, r"needs 9 CPU \(9 for self-play\), but Ray has 8"),
        ({"inference": "remote", "remote_inference": {"gpus": 0.25}}, "0.25 GPU .* but Ray has 0"),
        ({"num_env_runners": 1, "num_cpus_per_env_runner": 5}, "no single node has 5 CPU"),
        ({"device": "cuda"}, "Ray finds no GPU"),
    ],
)
def test_an_impossible_request_says_what_is_missing(given, cause):
    with pytest.raises(InputError, match=cause):
        count_fitting(Placement(**given).placed({"CPU": 8}).actors(), [{"CPU": 4}] * 2, most=1)
