"""A network with a policy head against one without, and the induced prior against a uniform one.

    python scripts/compare_value_only.py runs/policy runs/value --positions pons.tsv

Each player's PUCT is tuned by match play at its own budget. A simulation without a policy head
costs several evaluations, so the policy network also plays with the time that the other takes.
"""

from pathlib import Path

import click
import torch

from rl_c4.cli.evaluate import describe_rate
from rl_c4.cli.terminal import describe_elo
from rl_c4.evaluation.arena import Arena
from rl_c4.evaluation.equal_time import fit_to_time, time_a_move, warm_up
from rl_c4.evaluation.openings import balanced_openings
from rl_c4.evaluation.positions import read_solved
from rl_c4.evaluation.rule_tuning import tune_rule
from rl_c4.evaluation.solver_error import solver_error
from rl_c4.networks.model_file import load_model
from rl_c4.players.player import PlayerSettings, SearchPlayer

FOLDER = click.Path(exists=True, path_type=Path)


@click.command(help=__doc__)
@click.argument("policy", type=FOLDER)
@click.argument("value", type=FOLDER)
@click.option("--positions", type=FOLDER, help="Solved ones, for Connect 4.")
@click.option("--sims", default=32, show_default=True)
@click.option("--games", default=1000, show_default=True, help="To tune each, and for each match.")
def main(policy: Path, value: Path, positions: Path | None, sims: int, games: int) -> None:
    torch.set_num_threads(1)
    headed, induced = (
        SearchPlayer(load_model(p), PlayerSettings(sims=sims)) for p in (policy, value)
    )
    tuning, rating = (balanced_openings(headed.game, games // 2, seed=seed) for seed in (1, 0))
    warm_up(induced, tuning[0])
    players = {
        "induced prior": induced,
        "uniform prior": induced.changed(prior="uniform"),
        "policy head": headed,
        "policy head, equal time": fit_to_time(headed, time_a_move(induced, tuning)[0], tuning),
    }
    tuned: list[SearchPlayer] = []
    for name, player in players.items():
        assert isinstance(player, SearchPlayer)
        tuned.append(player.changed(**tune_rule(player, tuning)))
        cells = [name, str(player.settings.sims), "0"]
        if len(tuned) > 1:
            (arena := Arena([tuned[-1], tuned[0]], rating)).play()
            cells[-1] = describe_elo(arena.match((0, 1)))
        if positions:
            cells.append(describe_rate(solver_error(tuned[-1], read_solved(positions))))
        click.echo(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
