"""`rl-c4 tune-rule`"""

import contextlib
import json

import click

from rl_c4.cli.progress import progress_bar
from rl_c4.cli.terminal import describe_elo, say
from rl_c4.errors import InputError, quote
from rl_c4.evaluation.matches import play_games
from rl_c4.evaluation.openings import choose_openings, openings_needed
from rl_c4.evaluation.ratings import lead
from rl_c4.evaluation.rule_tuning import TRIALS, tune_rule
from rl_c4.games.registry import parse_game
from rl_c4.players.names import check_players, load_player
from rl_c4.players.player import SearchPlayer
from rl_c4.players.settings import PlayerSettings
from rl_c4.search.rules.registry import RULES, Span

DEFAULT_GAMES = 6000
CHECKING_SHARE = 0.2
SEED_OFFSET = 2**32  # so that an arena never plays the openings that were tuned on


def run(
    player: str,
    games: int | None,
    game_name: str | None,
    sims: int | None,
    vary: tuple[str, ...],
    seed: int,
    as_json: bool,
    opening_moves: int | None,
) -> None:
    game = check_players([player], parse_game(game_name) if game_name else None)
    spans = dict(map(_parse_span, vary))
    if games:
        openings_needed(game, games)
    loaded = load_player(player, game, sims)
    if not isinstance(loaded, SearchPlayer) or not loaded.settings.sims:
        raise InputError(f"{player} does not search, so it has no constants to tune")
    for name in spans:
        owners = [
            one.name for one in RULES.values() if name in one.spans or name.startswith(one.name)
        ]
        if owners and loaded.rule.source is None and loaded.rule.name not in owners:
            raise InputError(f"--vary {name}: the rule {loaded.rule.name} does not use it")
    if loaded.rule.selector:
        raise InputError(f"{player} has a learned selector, which keeps its own constants")
    openings = choose_openings(loaded.game, games, DEFAULT_GAMES, SEED_OFFSET + seed, opening_moves)
    checking = int(CHECKING_SHARE * len(openings))
    if len(openings) - checking < TRIALS:
        raise InputError(f"{len(openings)} openings are too few: raise --games or --opening-moves")
    with progress_bar("Tuning") as progress:
        constants = tune_rule(loaded, openings[checking:], spans, seed=seed, progress=progress)
        scores = play_games(loaded.changed(**constants), loaded, openings[:checking]).scores
    gain = lead(scores.mean(axis=1))._asdict()

    shown = loaded.settings.budget() | constants
    kept = [part for part in player.split(",") if part.partition("=")[0] not in shown]
    tuned = ",".join([*kept, *(f"{key}={value}" for key, value in shown.items())])
    if as_json:
        click.echo(json.dumps({"player": tuned, "constants": constants, **gain}))
        return
    say(tuned)
    say(f"  {describe_elo(gain)} Elo against the untuned player, in {scores.size:,} further games")
    if gain["low"] <= 0:
        say("  That is no clear gain: the constants it had may be as good.")


def _parse_span(text: str) -> tuple[str, Span]:
    name, _, ends = text.lower().partition("=")
    span = None
    with contextlib.suppress(ValueError, TypeError):
        span = Span(*map(float, ends.split(":")))
    if span is None or not span.low < span.high or name in ("sims", "cache", "seed", "proofs"):
        raise InputError(f"--vary {quote(text)}: give a constant and its range, such as c=0.1:4")
    for end in span:
        PlayerSettings.parse({name: end})
    return name, span
