"""Stand-in GPUs for the processes that a test starts."""

import os
from pathlib import Path


def gpu_variables(users, count=1):
    """For the environment. Each process that computes on one leaves its title in `users`."""
    users.mkdir(exist_ok=True)
    path = [str(Path(__file__).parent), *filter(None, [os.environ.get("PYTHONPATH")])]
    return {
        "PYTHONPATH": os.pathsep.join(path),
        "STAND_IN_GPUS": str(count),
        "STAND_IN_GPU_USERS": str(users),
    }
