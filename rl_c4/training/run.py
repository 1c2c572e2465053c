"""One training run from start to end: Ray, the algorithm, its folder and its clock."""

import contextlib
import math
import signal
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import psutil
import ray

from rl_c4.errors import InputError, TrainingError
from rl_c4.networks.hardware import pick_device
from rl_c4.randomness import new_streams
from rl_c4.search.self_play import SelfPlay
from rl_c4.training.alphazero.algorithm import AlphaZero
from rl_c4.training.alphazero.config import AlphaZeroConfig
from rl_c4.training.alphazero.settings import AlphaZeroSettings
from rl_c4.training.checkpoint import Checkpoint
from rl_c4.training.private_ray import start_private_ray
from rl_c4.training.run_folder import RunFolder

PLAYING_SHARE = 0.6  # of the cores; learning takes the rest
MAX_DEFAULT_RUNNERS = 8  # one learner cannot keep up with more


def train(
    settings: AlphaZeroSettings,
    folder: RunFolder,
    checkpoint: Checkpoint | None,
    *,
    address: str | None,
    reserved_seconds: float,
    report: Callable[[dict[str, Any]], None],
) -> bool:
    """Trains until the budget is used up (True) or a signal asks to stop (False).

    The budget counts from the start of this process, and `reserved_seconds` of it are left over.
    """
    with _ray(settings, address) as config, contextlib.ExitStack() as stack:
        algorithm: AlphaZero = config.build_algo()
        stack.callback(algorithm.stop)
        if checkpoint:
            algorithm.resume(checkpoint)
        start_up = time.time() - psutil.Process().create_time()
        algorithm.budget.set_elapsed((checkpoint.elapsed if checkpoint else 0) + start_up)
        algorithm.budget.reserved = reserved_seconds

        stop_requested = stack.enter_context(_deferred_signals())
        saved_at = -math.inf
        while True:
            result = algorithm.train()
            folder.record(result)
            report(result)
            ending = result["done"] or stop_requested()
            if ending or time.monotonic() - saved_at >= settings.checkpoint_seconds:
                folder.save(algorithm.to_checkpoint())
                saved_at = time.monotonic()
            if ending:
                return bool(result["done"])


@contextlib.contextmanager
def _ray(settings: AlphaZeroSettings, address: str | None) -> Iterator[AlphaZeroConfig]:
    """Starts or joins Ray, and yields a config that keeps its cores busy."""
    on_gpu = pick_device(settings.device).type == "cuda"
    cores = int(ray._private.utils.get_num_cpus())  # unlike os.cpu_count, knows of containers
    if hasattr(psutil.Process, "cpu_affinity"):
        cores = min(cores, len(psutil.Process().cpu_affinity()))
    runners = settings.num_env_runners
    if runners is None:
        runners = min(math.ceil(PLAYING_SHARE * cores), MAX_DEFAULT_RUNNERS)
    _compile(settings)
    try:
        if address:
            runners = _join(address, runners, shrink=settings.num_env_runners is None)
        else:
            start_private_ray(cpus=max(runners, 1))
        config = AlphaZeroConfig().training(**settings.model_dump() | {"num_env_runners": runners})
        config.resources(num_cpus_for_main_process=min(max(1, cores - runners), 8))
        if on_gpu:
            config.learners(num_gpus_per_learner=1)
            config.env_runners(num_gpus_per_env_runner=math.floor(100 / max(runners, 1)) / 100)
        yield config
    except ray.exceptions.RayError as error:
        raise TrainingError(f"Ray failed: {str(error).strip().splitlines()[-1]}") from error
    finally:
        ray.shutdown()


def _join(address: str, runners: int, shrink: bool) -> int:
    """Connects to a running cluster, and returns how many runners to start on it."""
    try:
        ray.init(address=address)
    except (ConnectionError, ValueError, RuntimeError, TimeoutError) as error:
        raise InputError(f"cannot join Ray at {address}: {str(error).splitlines()[0]}") from None
    cpus = int(ray.cluster_resources().get("CPU", 0))
    if runners > cpus and not shrink:
        raise InputError(f"num_env_runners={runners}, but the cluster has {cpus} CPUs")
    return min(runners, cpus)


def _compile(settings: AlphaZeroSettings) -> None:
    """Fills the disk cache once, so that the runners do not each compile the same code."""
    game = settings.make_game()

    def no_opinion(states: Any) -> Any:
        return np.zeros((len(states), game.policy_size + game.players), np.float32)

    search = settings.search.model_copy(update={"sims": 1, "cache": 0})
    SelfPlay(game, no_opinion, search, settings.self_play, new_streams(1, 0)).play(1)


@contextlib.contextmanager
def _deferred_signals() -> Iterator[Callable[[], bool]]:
    """Notes the first Ctrl-C or SIGTERM, so the iteration can end. A second one interrupts."""
    received = []

    def note(number: int, frame: object) -> None:
        received.append(number)
        if len(received) > 1:
            raise KeyboardInterrupt

    previous = {number: signal.signal(number, note) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield lambda: bool(received)
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
