import json
import shutil
from pathlib import Path

import pytest

from rl_c4.networks.formats.selector_file import load_selector
from rl_c4.settings import flatten
from tests.support.command import run, table
from tests.support.tiny import TINY_SELECTOR

ROOT = Path(__file__).parents[2]
BASE = ROOT / "tests/fixtures/v1/connect4-mlp.safetensors"


@pytest.mark.slow
def test_a_selector_trains_resumes_without_its_base_and_serves_as_a_rule(rl_c4, tmp_path):
    base, out = Path(shutil.copy(BASE, tmp_path)), tmp_path / "selector"
    flags = [f"--set={key}={value}" for key, value in flatten(TINY_SELECTOR).items()]
    command = ["train", "selector", f"--set=base={base}", "--out", out, *flags]
    command += ["--set=lr=0.1", "--set=warm_up_steps=0"]  # so that three iterations show
    first = run(*command, "--set=iterations=2", "--wandb")
    assert (first.returncode, first.stderr) == (0, "")
    assert " games from openings it never trained on" in first.stdout
    assert list((out / "wandb").glob("offline-run-*"))
    base.unlink()
    verdict = json.loads(run(*command, "--set=iterations=3", "--json").stdout)
    match = verdict["against_puct"]
    assert verdict["with_stopping"].keys() == match.keys()
    assert (match["sims"], match["c"], match["fpu"]) == (6, 1.5, 0.1)
    assert 0 < match["high"] - match["low"] < 100
    assert [row["training_iteration"] for row in table(out / "progress.csv")] == ["1", "2", "3"]

    alone, as_rule, puct = (
        rl_c4("analyse", f"{player},sims=100", "4453", "--json")[1]
        for player in (out, f"{BASE},rule={out}", f"{out},rule=puct")
    )
    assert alone == as_rule != puct
    assert "keeps its own c and fpu" in rl_c4("analyse", f"{out},c=3")[2]
    assert rl_c4("report", out, "--seconds", 1)[0] == 0
    rows = [row for row in table(out / "report/selector.csv") if row["statistic"] == "q"]
    assert 0 < max(float(row["share_different"]) for row in rows) < 1


@pytest.mark.slow
def test_pbt_exports_a_selector(tmp_path):
    small = {
        "settings": TINY_SELECTOR | {"base": BASE},
        "rounds": 2,
        "samples": 2,
        "strength_sims": 2,
    }
    small |= {"space.teacher": {"sims": {"low": 8, "high": 9}, "new_roots": {"low": 8, "high": 9}}}
    flags = [f"--set={key}={value}" for key, value in flatten(small).items()]
    file = ROOT / "tune_configs/selector-pbt.yaml"
    finished = run("tune", file, "--out", tmp_path, "--minutes", 0.1, "--json", *flags)
    trials = json.loads(finished.stdout)["trials"]
    assert [trial["strength"] for trial in trials] == pytest.approx([0.5, 0.5], abs=0.2)
    assert load_selector(tmp_path / "best").policy.output.weight.any()
