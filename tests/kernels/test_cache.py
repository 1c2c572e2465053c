import os
import time

from rl_c4.kernels.cache import prune


def test_only_caches_that_were_unused_for_a_week_are_deleted(tmp_path):
    folders = {
        "0" * 16: (8, "a.nbi"),
        "1" * 16: (6, "a.nbi"),
        "2" * 16: (8, "a"),
        "x": (8, "a.nbi"),
    }
    for name, (days, file) in folders.items():
        (tmp_path / name / "module").mkdir(parents=True)
        (tmp_path / name / "module" / file).touch()
        os.utime(tmp_path / name, (0, time.time() - days * 86_400))
    prune(tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["1" * 16, "2" * 16, "x"]
