"""Import paths that a release documented, or that its RLlib checkpoints name, and that have moved.

Importing one gives a thin module with the public names of its successors.
"""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {  # within rl_c4
    "compiled": "kernels.compiled",
    "randomness": "kernels.randomness",
    "training.private_ray": "cluster.private_ray",
    "training.module": "training.learning.module",
    "training.alphazero": "",
    "training.alphazero.algorithm": "algorithms.alphazero.algorithm",
    "training.alphazero.config": "algorithms.alphazero.algorithm",
    "training.alphazero.runner": "algorithms.alphazero.runner",
    "training.alphazero.learner": "algorithms.alphazero.learner",
    "training.selector": "",
    "training.selector.algorithm": "algorithms.selector.algorithm",
    "training.selector.config": "algorithms.selector.algorithm",
    "training.selector.runner": "algorithms.selector.runner",
    "training.selector.learner": "algorithms.selector.learner",
    "training.joint": "",
    "training.joint.algorithm": "algorithms.joint.algorithm",
    "training.model_free": "",
    "training.model_free.ppo": "algorithms.ppo.algorithm",
    "training.model_free.reinforce": "algorithms.reinforce.algorithm",
    "training.model_free.dqn": "algorithms.dqn.algorithm",
    "training.model_free.q_module": "algorithms.dqn.module",
    "training.model_free.runner": "algorithms.model_free.runner",
}


class _Forwarder(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _, old = name.partition(".")
        if package == __package__ and old in MOVED:
            return ModuleSpec(name, self, is_package=not MOVED[old])
        return None

    def exec_module(self, module: ModuleType) -> None:
        if new := MOVED[module.__name__.partition(".")[2]]:
            names = vars(import_module(f"{__package__}.{new}"))
            vars(module).update({name: names[name] for name in names if not name.startswith("_")})


def forward_moved_modules() -> None:
    sys.meta_path.insert(0, _Forwarder())
