"""From the setting `rule` to a rule, which may be a learned selector."""

from rl_c4.errors import InputError, quote
from rl_c4.games.game import Game
from rl_c4.networks.formats.model_file import model_path
from rl_c4.networks.formats.selector_file import load_selector
from rl_c4.search.rules.registry import RULES, Rule, find_rule


def load_rule(name: str, game: Game) -> Rule:
    """A built-in rule, a Python file, or a selector's folder or file."""
    path = model_path(name)
    if not name or name.lower() in RULES or name.lower().endswith(".py"):
        return find_rule(name)
    if path.exists():
        return load_selector(path).rule(game, name)
    if len(path.parts) > 1:
        raise InputError(f"there is no selector at {quote(name, 200)}")
    return find_rule(name)
