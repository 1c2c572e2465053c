import json
from pathlib import Path

from rl_c4.algorithms.registry import parse_settings

V1 = Path(__file__).parents[1] / "fixtures/v1"


def test_every_command_that_takes_a_run_takes_its_uri(rl_c4, aws, bucket, tmp_path):
    aws.upload(V1, bucket, "v1")
    uri = f"s3://{bucket}/v1"
    for command in (
        ["analyse", "{}/selector-run,sims=8", "--json"],
        ["analyse", "{}/connect4-mlp.safetensors,sims=8,rule={}/selector.safetensors", "--json"],
        ["evaluate", "{}/connect4-mlp.safetensors,sims=0", "--positions", "{}/positions.tsv"],
        ["replay", "{}/games.jsonl"],
    ):
        remote, local = (
            rl_c4(*(part.replace("{}", str(at)) for part in command)) for at in (uri, V1)
        )
        assert remote == local
        assert local[0] == 0
    assert not [call for call in aws.calls if call.key == "user" and "latest" in call.path]

    assert rl_c4("report", f"{uri}/run", f"{uri}/experiment", "--seconds", 0)[0] == 0
    assert (tmp_path / "run-report/report.html").exists()
    base = parse_settings({"algorithm": "selector", "base": f"{uri}/run"})
    assert (base.base, base.load_base().game.name) == (f"{uri}/run", "tictactoe")

    model = (V1 / "run/model.safetensors").read_bytes()
    for number in (1, 2):
        key = f"v1/run/checkpoints/model-00000{number}.safetensors"
        aws.client("s3").put_object(Bucket=bucket, Key=key, Body=model)
    ratings = json.loads(rl_c4("arena", f"{uri}/run,sims=0", "--games", 4, "--json")[1])["ratings"]
    assert f"{uri}/run/checkpoints/model-000002.safetensors,sims=0" in [
        r["player"] for r in ratings
    ]


def test_a_dry_run_at_a_uri_plans_the_run_that_is_there(rl_c4, aws, bucket):
    aws.upload(V1 / "run", bucket, "run")
    there, here = (
        json.loads(rl_c4("train", "--out", out, "--dry-run", "--json")[1])["settings"]
        for out in (f"s3://{bucket}/run", V1 / "run")
    )
    assert there == here
    assert there["num_env_runners"] == 0


def test_a_complaint_names_the_uri_and_not_its_copy(rl_c4, aws, bucket):
    aws.client("s3").put_object(Bucket=bucket, Key="run/model.safetensors", Body=b"junk")
    uri = f"s3://{bucket}"
    assert rl_c4("analyse", f"{uri}/run")[2].startswith(f"rl-c4: {uri}/run/model.safetensors is")
    assert f"there is no player '{uri}/none'" in rl_c4("play", f"{uri}/none")[2]
    assert f"{uri}/none is not the folder of a run" in rl_c4("report", f"{uri}/none")[2]
    assert "give a local path" in rl_c4("export", "default", "--out", f"{uri}/a.onnx")[2]
