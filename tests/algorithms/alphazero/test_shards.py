import contextlib
import time

import numpy as np
import pytest
import ray

from rl_c4.algorithms.alphazero.shards import Parcel, fetch_share
from rl_c4.self_play.examples import Played, new_examples


def numbered(game, first, count, version):
    examples = new_examples(game, count)
    examples.states[:, 0] = np.arange(first, first + count)
    return Played(examples, np.full(count, version))


@pytest.mark.parametrize("shards", [1, 2, 3, 7])
def test_the_shares_are_equal_and_hold_each_position_once(connect4, shards):
    parts = [(0, 10, 5), (10, 0, 5), (10, 1, 6), (11, 30, 7)]
    parcels = [Parcel.of(numbered(connect4, *part), by_reference=False) for part in parts]

    def shares(oldest):
        found = (fetch_share(connect4, parcels, one, shards, oldest) for one in range(shards))
        return [share.states[:, 0].tolist() for share in found]

    assert np.concatenate(shares(0)).tolist() == list(range(41))
    assert {len(share) for share in shares(0)} <= {41 // shards, 41 // shards + 1}
    assert np.concatenate(shares(6)).tolist() == list(range(10, 41))


def test_the_positions_of_a_lost_runner_are_left_out(connect4, private_ray):
    @ray.remote(num_cpus=0)
    class Holder:
        def hold(self, states):
            return [ray.put(states)]

    holder, kept = Holder.remote(), Parcel.of(numbered(connect4, 0, 5, 0), by_reference=True)
    lost = kept._replace(played=ray.get(holder.hold.remote(np.zeros(10**5)))[0])
    ray.kill(holder)
    with contextlib.suppress(ray.exceptions.ObjectLostError):
        for _ in range(1000):  # until Ray knows
            ray.get(lost.played)
            time.sleep(0.02)
    assert len(fetch_share(connect4, [lost, kept], 0, 1, 0).states) == 5
