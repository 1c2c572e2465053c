"""Charts of how the models of runs play."""

from collections.abc import Mapping, Sequence

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from rl_c4.evaluation.saved_games import SavedGame
from rl_c4.reports.chart import Chart, chart, draw_lines
from rl_c4.reports.measurements import START_SIMS


def _names(table: pd.DataFrame) -> list[str]:
    return list(table["run"].unique())


def error_chart(table: pd.DataFrame, sims: int) -> Chart:
    def draw(panels: list[Axes]) -> None:
        draw_lines(panels[0], table, "minutes", "error_rate", _names(table))
        panels[0].set(ylabel="solver error", ylim=0)
        panels[0].yaxis.set_major_formatter(PercentFormatter(1))

    caption = f"On {table['positions'][0]:,} of the shipped solved positions, with 95% intervals."
    return chart("search_error", f"Solver error at {sims} simulations", caption, table, draw)


def _score_chart(table: pd.DataFrame, sims: int) -> Chart:
    def draw(panels: list[Axes]) -> None:
        draw_lines(panels[0], table, "minutes", "score", _names(table))
        panels[0].set_ylabel("mean score")

    caption = f"Of {table['games_per_match'][0] // 2:,} games each, with 95% intervals."
    return chart("score", f"Score at {sims} simulations", caption, table, draw)


def elo_chart(table: pd.DataFrame, sims: int) -> Chart:
    if "score" in table:  # a game for one player
        return _score_chart(table, sims)

    def draw(panels: list[Axes]) -> None:
        draw_lines(panels[0], table, "minutes", "elo", _names(table))
        panels[0].set_ylabel("Elo")

    caption = (
        f"Against the last model of {table['run'][0]}, with 95% intervals. Fitted jointly to "
        f"matches of {table['games_per_match'][0]:,} games between neighbours."
    )
    return chart("elo", f"Elo at {sims} simulations", caption, table, draw)


def visits_chart(table: pd.DataFrame) -> Chart:
    def draw(panels: list[Axes]) -> None:
        for axes, name in zip(panels, _names(table), strict=True):
            rows = table[table["run"] == name]
            grid = rows.pivot_table("share", "move", "minutes", sort=False)
            axes.imshow(grid, cmap="Blues", vmin=0, vmax=1, aspect="auto", origin="lower")
            for row, shares in enumerate(grid.to_numpy()):
                for column, share in enumerate(shares):
                    text = f"{100 * share:.0f}" if share >= 0.005 else ""
                    ink = "white" if share > 0.55 else "#333"
                    axes.text(column, row, text, ha="center", va="center", color=ink, size=8)
            axes.set_xticks(range(grid.shape[1]), [f"{m:.1f}" for m in grid.columns])
            axes.set_yticks(range(grid.shape[0]), grid.index)
            axes.set(title=name, xlabel="minutes", ylabel="move")
            axes.grid(False)

    caption = f"The percentage of {START_SIMS} simulations that each first move gets."
    panels = len(_names(table))
    return chart("start_visits", "Visits on the empty board", caption, table, draw, panels)


def lengths_chart(games: Mapping[str, Sequence[SavedGame]]) -> Chart:
    rows = [(name, len(g.opening) + len(g.moves)) for name, some in games.items() for g in some]
    table = pd.DataFrame(rows, columns=["run", "moves"]).groupby(["run", "moves"]).size()
    table = table.reset_index(name="games")
    by_run = table.groupby("run")["games"]
    table["share_ended"] = by_run.cumsum() / by_run.transform("sum")

    def draw(panels: list[Axes]) -> None:
        draw_lines(panels[0], table, "moves", "share_ended", list(games))
        panels[0].set(ylabel="games ended by then", ylim=0)
        panels[0].yaxis.set_major_formatter(PercentFormatter(1))

    caption = f"The last model against itself, from {len(rows) // len(games)} balanced openings."
    return chart("game_lengths", "Game lengths", caption, table, draw)
