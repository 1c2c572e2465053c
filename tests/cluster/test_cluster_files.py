import copy
import ipaddress
import re
from pathlib import Path

import pytest
import yaml
from ray.autoscaler._private.util import prepare_config, validate_config

ROOT = Path(__file__).parents[2]
AWS, OWN = (
    yaml.safe_load((ROOT / name).read_text())
    for name in ("cluster.yaml", "scripts/cluster/own-machines.yaml")
)

# Ray's schema lets any key through under `provider`. These are the ones that its providers read.
PROVIDER_KEYS = {
    "aws": {"region", "availability_zone", "cache_stopped_nodes", "use_internal_ips", "key_pair"},
    "local": {"head_ip", "worker_ips", "external_head_ip"},
}


def validate(config):
    validate_config(prepare_config(copy.deepcopy(config)))
    provider = dict(config["provider"])
    kind = provider.pop("type")
    assert set(provider) <= PROVIDER_KEYS[kind]
    if kind == "aws":
        assert re.fullmatch(r"[a-z]{2}-[a-z]+-\d", provider["region"])
    else:
        addresses = [provider["head_ip"], *provider["worker_ips"]]
        assert len(set(map(ipaddress.ip_address, addresses))) == len(addresses)


@pytest.mark.parametrize("config", [AWS, OWN], ids=["aws", "own"])
def test_the_file_is_valid_and_a_typo_in_it_would_be_found(config):
    validate(config)
    assert config["auth_mode"] == "token"
    with pytest.raises(AssertionError):
        validate(config | {"provider": config["provider"] | {"cache_stoped_nodes": False}})
    with pytest.raises(Exception, match="max_wrkers"):
        validate(config | {"max_wrkers": 1})


def test_both_files_share_their_set_up_which_keeps_the_dashboard_on_loopback():
    for key in ("file_mounts", "rsync_exclude", "rsync_filter", "worker_start_ray_commands"):
        assert AWS[key] == OWN[key]
    assert AWS["setup_commands"][-1] == OWN["setup_commands"][-1] + " aws"
    assert OWN["head_start_ray_commands"][-1].endswith(AWS["head_start_ray_commands"][-1])
    assert re.findall(r"--dashboard-host=(\S+)", (ROOT / "scripts/node.sh").read_text()) == [
        "127.0.0.1"
    ]
