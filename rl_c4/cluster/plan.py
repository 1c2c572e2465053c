"""Where a run's actors would go on a cluster, and how many runs fit at once. It starts nothing."""

import math
from collections import Counter
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any, NamedTuple

from rl_c4.cluster.nodes import Cluster, Node
from rl_c4.cluster.placement import Placement, Resources
from rl_c4.cluster.throughput import Forecast
from rl_c4.errors import InputError

TRIAL, FOLLOWER, LEADER = "the trial itself", "trial", "leader"
TOLERANCE = 1e-9

Actors = Mapping[str, list[Resources]]  # what each actor needs, by kind


class Assignment(NamedTuple):
    """One actor's place."""

    kind: str
    need: Resources
    node: Node


class Plan(NamedTuple):
    cluster: Cluster
    settings: Placement
    """The settings, with every automatic choice of placement resolved."""
    at_once: int
    """The number of runs or trials that fit at once."""
    assignments: list[Assignment]
    """A node for every actor of those runs. Ray may choose other nodes that suit as well."""
    blocked: str | None
    """Why not even one run fits."""
    learners_on_head: bool = False
    forecast: Forecast | None = None
    """How fast it should go, where that was measured to make the plan."""
    shares_actors: bool = False
    """Whether all trials together have one set of actors."""

    @property
    def cpus_used(self) -> float:
        return sum(one.need["CPU"] for one in self.assignments)

    def require(self) -> "Plan":
        if self.blocked:
            raise InputError(self.blocked)
        return self

    def as_json(self) -> dict[str, Any]:
        """`count`, `cpus` and `gpus` of an actor's entry are for one run, and for one actor."""
        actors, sets = [], 1 if self.shares_actors else self.at_once
        for kind in dict.fromkeys(one.kind for one in self.assignments):
            assignments = [one for one in self.assignments if one.kind == kind]
            need = {"cpus": assignments[0].need["CPU"], "gpus": assignments[0].need["GPU"]}
            places = list(dict.fromkeys(one.node.kind for one in assignments))
            actors.append({"kind": kind, "count": len(assignments) // sets, **need, "on": places})
        nodes = Counter(self.cluster.nodes)
        return {
            "nodes": [node._asdict() | {"count": count} for node, count in nodes.items()],
            "actors": actors,
            "inference": self.settings.inference,
            "at_once": self.at_once,
            "cpus_used": self.cpus_used,
            "blocked": self.blocked,
            "bottleneck": self.forecast and self.forecast.bottleneck,
            "positions_per_second": self.forecast and self.forecast.limits,
        }


def plan_run(settings: Placement, cluster: Cluster, learners_on_head: bool = False) -> Plan:
    """Plans `rl-c4 train`, whose main process is the driver and reserves nothing."""
    if refused := _without_gpus(settings, cluster):
        return refused
    placed = settings.placed(cluster.resources)
    if placed.learns_on_own_gpu() and not cluster.driver_has_gpu:
        placed = settings.model_copy(update={"num_learners": 1}).placed(cluster.resources)
    plan = _assigned(placed, placed.actors(), cluster, 1, ("learner",) * learners_on_head)
    return plan._replace(learners_on_head=learners_on_head)


def plan_trials(settings: Placement, cluster: Cluster, wanted: int) -> Plan:
    """Plans `rl-c4 tune`. What the settings leave open is sized for `wanted` trials at once."""
    if refused := _without_gpus(settings, cluster):
        return refused
    share = {name: amount / wanted for name, amount in cluster.resources.items()}
    if settings.num_env_runners is None and share["CPU"] < 3:
        settings = settings.model_copy(update={"num_env_runners": 0})
    elif settings.num_env_runners is None:
        share["CPU"] -= 1  # for the trial's own process
    placed = settings.placed(share)
    return _assigned(placed, {TRIAL: [placed.main_process()]} | placed.actors(), cluster, wanted)


def plan_population(settings: Placement, cluster: Cluster, trials: int) -> Plan:
    """Plans a population that shares its self-play. All of it runs at once.

    On few cores, the learners reserve a fraction of one and the runners none, and all take turns.
    On very few the leader plays too, as runners would outrun the learners and play on old weights.
    """
    if refused := _without_gpus(settings, cluster):
        return refused
    (cpus, gpus), learners = cluster.resources.values(), trials + 1
    is_roomy = cpus >= 2 * learners
    changes: dict[str, Any] = {} if is_roomy else {"num_cpus_per_env_runner": 0}
    if settings.num_env_runners is None and cpus <= learners / 2:
        changes["num_env_runners"] = 0
    changes |= {"inference": "local"} if settings.inference == "auto" else {}
    share = {"CPU": cpus - learners * is_roomy, "GPU": gpus / learners}
    placed = settings.model_copy(update=changes).placed(share)
    learner: Resources = {
        "CPU": 1 if is_roomy else math.floor(100 * cpus / learners) / 200 or 0.001,
        "GPU": placed.num_gpus_per_learner or 0,
    }
    actors = {FOLLOWER: [learner] * trials, LEADER: [learner]} | placed.actors()
    plan = _assigned(placed, actors, cluster, 1)
    return plan._replace(at_once=trials * plan.at_once, shares_actors=True)


def gpu_left_out() -> str:
    return f"{_unusable_gpus()}, so it is left out."


def _unusable_gpus() -> str:
    return f"Ray counts a GPU that torch {version('torch')} cannot use through CUDA"


def _without_gpus(settings: Placement, cluster: Cluster) -> Plan | None:
    """A blocked plan, if the settings insist on a GPU that is not to be had."""
    if cluster.resources["GPU"]:
        return None
    shares = {
        "device": settings.device == "cuda" and "cuda",
        "num_gpus_per_learner": settings.num_gpus_per_learner,
        "num_gpus_per_env_runner": settings.num_env_runners != 0
        and settings.num_gpus_per_env_runner,
        "remote_inference.gpus": settings.inference == "remote" and settings.remote_inference.gpus,
    }
    lack = _unusable_gpus() if cluster.unusable_gpus else "Ray finds no GPU"
    for key, value in shares.items():
        if value:
            return Plan(cluster, settings, 0, [], f"{key}={value}, but {lack}")
    return None


def _assigned(
    settings: Placement, actors: Actors, cluster: Cluster, most: int, on_head: tuple[str, ...] = ()
) -> Plan:
    """Assigns up to `most` runs: GPU actors first, and the others away from GPUs if they can be."""
    nodes = sorted(cluster.nodes, key=lambda node: node.gpus)
    cpus = [node.cpus for node in nodes]
    # A fractional GPU must fit on one device. The 0.0 entry serves actors that need no GPU.
    gpus = [[0.0] + [1.0] * math.floor(node.gpus) for node in nodes]

    head = nodes.index(cluster.nodes[0]) if nodes else 0
    full = 0  # the nodes before this one have no CPU left

    def take(kind: str, need: Resources) -> Node | None:
        nonlocal full
        while full < len(nodes) and cpus[full] < TOLERANCE:
            full += 1
        for index in [head] if kind in on_head else range(full if need["CPU"] else 0, len(nodes)):
            suiting = [free for free in gpus[index] if free >= need["GPU"] - TOLERANCE]
            if suiting and cpus[index] >= need["CPU"] - TOLERANCE:
                cpus[index] -= need["CPU"]
                gpus[index][gpus[index].index(min(suiting))] -= need["GPU"]
                return nodes[index]
        return None

    needs = [(kind, need) for kind, group in actors.items() for need in group]
    needs.sort(key=lambda entry: (-entry[1]["GPU"], entry[0] not in on_head, -entry[1]["CPU"]))
    assignments: list[Assignment] = []
    for runs in range(most):
        more = []
        for kind, need in needs:
            if (node := take(kind, need)) is None:
                blocked = None if runs else _shortage(actors, cluster, kind, need)
                return Plan(cluster, settings, runs, assignments, blocked)
            more.append(Assignment(kind, need, node))
        assignments += more
    return Plan(cluster, settings, most, assignments, None)


def _shortage(actors: Actors, cluster: Cluster, kind: str, need: Resources) -> str:
    for name in ("GPU", "CPU"):
        by_kind = Counter({k: sum(n[name] for n in group) for k, group in actors.items()})
        wanted, present = by_kind.total(), cluster.resources[name]
        if wanted > present + TOLERANCE:
            parts = ", ".join(f"{amount:g} for {k}" for k, amount in by_kind.items() if amount)
            return f"one run needs {wanted:g} {name} ({parts}), but Ray has {present:g}"
    return f"no single node has {need['CPU']:g} CPU and {need['GPU']:g} GPU left for {kind}"
