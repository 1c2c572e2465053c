"""Shares the cores of a machine or cluster out between AlphaZero's self-play and its learners."""

from typing import cast

from rl_c4.algorithms.alphazero.settings import AlphaZeroSettings
from rl_c4.cluster.nodes import Cluster
from rl_c4.cluster.plan import Plan, plan_run
from rl_c4.cluster.throughput import FRAGMENT_SECONDS, REQUEST_SECONDS, Forecast
from rl_c4.runs import compiling
from rl_c4.self_play.loop import FRAGMENT_POSITIONS
from rl_c4.training.settings import TrainingSettings

FEW_CORES = 2  # all of which play, beside a learner that needs less than one
# At most cores to this power learn. More would make a step's batch too large for the steps that fit
# into a run.
LEARNERS_EXPONENT = 0.6
CORES_THAT_NEED_A_MANAGER = 16  # from here on, the main process has a core to itself


def forecast(settings: AlphaZeroSettings, cores: float) -> Forecast:
    """For placed settings."""
    costs, runners = settings.costs(), max(1, settings.num_env_runners or 0)
    sims = max(1, settings.search.mean_sims or settings.search.sims)
    servers, batch = settings.remote_inference, settings.num_envs_per_env_runner / 2
    by_simulation = {"self-play": runners / costs.simulation}
    if settings.inference == "remote":
        gpus = servers.actors * (servers.gpus or 0)
        by_simulation = costs.remote_limits(runners, servers.actors, gpus, batch)
    limits = {part: speed / sims for part, speed in by_simulation.items()}
    rows = costs.rows_per_second(
        settings.learners, settings.minibatch_size, bool(settings.num_gpus_per_learner)
    )
    limits["learning"] = rows / (settings.epochs or settings.reuse)
    if not settings.num_learners and (cores <= runners or not settings.num_env_runners):
        # The main process learns on cores that would else play.
        limits["self-play"] = 1 / (1 / limits["self-play"] + 1 / (runners * limits["learning"]))
    fragment = min(FRAGMENT_POSITIONS, FRAGMENT_SECONDS * limits["self-play"] / runners)
    return Forecast(limits | {"the main process": fragment / REQUEST_SECONDS})


def is_open(settings: TrainingSettings) -> bool:
    """Whether it is AlphaZero, with the number of its runners left to us."""
    has_cores = settings.num_cpus_per_env_runner > 0 and not settings.num_gpus_per_env_runner
    return settings.algorithm == "alphazero" and settings.num_env_runners is None and has_cores


def plan_scaled_run(settings: TrainingSettings, cluster: Cluster) -> Plan:
    """Plans `rl-c4 train`, with the number of learners that lets the most positions through."""
    cores, head = cluster.resources["CPU"], cluster.nodes[0]
    is_small = cores <= FEW_CORES and not cluster.resources["GPU"]
    if is_small or not (isinstance(settings, AlphaZeroSettings) and is_open(settings)):
        return plan_run(settings, cluster)
    compiling.wait()  # or the speeds would be measured on a busy machine
    if (plain := plan_run(settings, cluster)).blocked:
        return plain
    if plain.settings.inference == "remote":
        return plain._replace(forecast=forecast(cast(AlphaZeroSettings, plain.settings), cores))
    # Learners stay on the head: a worker may be a spot instance, and the run ends with a learner.
    most = min(
        round(cores**LEARNERS_EXPONENT), (head.cpus - 1) // (settings.num_cpus_per_learner or 1)
    )
    if on_gpu := bool(plain.settings.num_gpus_per_learner):
        most = head.gpus
    counts = [plain.settings.num_learners or 0]
    if settings.num_learners is None and not settings.epochs:  # whose minibatch is the recipe's
        counts += range(2, int(most) + 1)

    def placed(learners: int, spare: bool) -> AlphaZeroSettings:
        cpus = cores - learners * settings.num_cpus_per_learner - settings.num_evaluators - spare
        runners = max(1, int(cpus / settings.num_cpus_per_env_runner))
        changes = {"num_learners": learners, "num_env_runners": runners, "inference": "local"}
        return settings.model_copy(update=changes).placed(cluster.resources)

    is_large = cores >= CORES_THAT_NEED_A_MANAGER
    options = [placed(count, is_large) for count in counts]
    options += [placed(0, spare=True)] if counts[0] == 0 else []
    best = max(options, key=lambda option: forecast(option, cores).positions_per_second)
    pinned = settings.num_learners is None and not on_gpu
    plan = plan_run(best, cluster, learners_on_head=pinned)
    return plain if plan.blocked else plan._replace(forecast=forecast(best, cores))
