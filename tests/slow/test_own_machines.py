import subprocess
import sys
from pathlib import Path

import pytest

from tests.slow import own_machines


@pytest.mark.skipif(not Path("/usr/sbin/sshd").exists(), reason="needs sshd")
def test_ray_up_on_three_hosts_with_no_shared_disk_survives_the_loss_of_one():
    assert subprocess.run([sys.executable, own_machines.__file__]).returncode == 0
