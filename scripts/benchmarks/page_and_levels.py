"""How long the page waits for a move at 600 simulations, and how strong the levels are.

python scripts/benchmarks/page_and_levels.py
"""

import json
import re
import subprocess
import sys
import time
import urllib.request

import click
import numpy as np

import rl_c4
from rl_c4.evaluation.openings import balanced_openings
from rl_c4.play.levels import LEVELS, at_level


def waits(url: str, positions: list[list[str]]) -> list[float]:
    """In milliseconds, over HTTP."""
    opener, times = urllib.request.build_opener(urllib.request.ProxyHandler({})), []
    for moves in positions:
        body = json.dumps({"game": "connect4", "player": "default", "moves": moves, "sims": 600})
        headers, start = {"Content-Type": "application/json"}, time.perf_counter()
        opener.open(urllib.request.Request(f"{url}api/analysis", body.encode(), headers)).read()
        times.append(1000 * (time.perf_counter() - start))
    return times


@click.command(help=__doc__)
@click.option("--games", default=200, show_default=True, help="Between neighbouring levels.")
def main(games: int) -> None:
    player = rl_c4.load_player()
    name = player.game.move_name
    positions = [list(map(name, opening.moves)) for opening in balanced_openings(player.game, 100)]
    command = [sys.executable, "-m", "rl_c4", "play", "--web", "--port=0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        assert server.stdout is not None
        try:
            times = waits(re.findall(r"http://\S+", server.stdout.readline())[0], positions)
        finally:
            server.terminate()
    click.echo(f"A move: median {np.median(times):.0f} ms, slowest of 100 {max(times):.0f} ms")

    weaker = rl_c4.load_player("greedy")
    for number in LEVELS if games else ():
        stronger = at_level(player, number)
        result = rl_c4.match(stronger, weaker, games=games)
        click.echo(f"Level {number} against {number - 1 or 'greedy'}: {result}")
        weaker = stronger


if __name__ == "__main__":
    main()
