"""With this folder on PYTHONPATH, every process that imports torch finds stand-in GPUs."""

import wrapt


@wrapt.when_imported("torch")
def _install(torch):
    import stand_in_gpu

    stand_in_gpu.install()


@wrapt.when_imported("ray.rllib.utils.framework")
def _choose_device(framework):
    """RLlib names a GPU by its bare number, which a CPU build of torch refuses."""
    import torch

    def get_device(config, num_gpus_requested=1):
        assert not num_gpus_requested or torch.cuda.device_count(), "this process has no GPU"
        return torch.device("cuda:0" if num_gpus_requested else "cpu")

    framework.get_device = get_device
