"""Charts of a Tune experiment: who descends from whom, and with which values."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullFormatter, PercentFormatter, StrMethodFormatter

from rl_c4.reports.chart import COLOURS, MARKERS, Chart, chart
from rl_c4.reports.sources import Population

MAX_LEGEND = 12


def with_winning_line(rounds: pd.DataFrame) -> pd.DataFrame:
    """Adds `winning`: the strongest row of the last round, and all that it descends from."""
    rounds = rounds.drop_duplicates(["trial", "round"], keep="last").set_index(["trial", "round"])
    rounds["winning"] = False
    key = rounds.sort_values(["round", "strength"]).index[-1]
    while key in rounds.index:
        rounds.loc[key, "winning"] = True
        key = (rounds.loc[key, "parent"], key[1] - 1)
    return rounds.reset_index()


def _draw_family(axes: Axes, rounds: pd.DataFrame, column: str) -> None:
    """A point for each round of each trial, joined to the one whose weights it began with."""
    values = rounds.set_index(["trial", "round"])[column].to_dict()
    order = sorted(rounds["trial"].unique())
    for row in rounds.to_dict("records"):
        index, now = order.index(row["trial"]), row["round"]
        colour, marker = COLOURS[index % len(COLOURS)], MARKERS[index % len(MARKERS)]
        if (before := (row["parent"], now - 1)) in values:
            line = [now - 1, now], [values[before], row[column]]
            style = "-" if row["parent"] == row["trial"] else "--"
            axes.plot(*line, style, color=colour, linewidth=3.5 if row["winning"] else 1)
        axes.plot([now], [row[column]], marker, color=colour, markersize=5, label=row["trial"])
    axes.set(xlabel="round", ylabel=column)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    shown = rounds[column]
    if pd.api.types.is_numeric_dtype(shown) and 0 < 20 * shown.min() < shown.max():
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.yaxis.set_minor_formatter(NullFormatter())


def population_charts(population: Population, suffix: str) -> Iterator[Chart]:
    name, varied, rounds = population.name, population.varied, with_winning_line(population.rounds)
    family = ["trial", "round", "parent", "winning"]

    def draw_lineage(panels: list[Axes]) -> None:
        _draw_family(panels[0], rounds, "strength")
        panels[0].yaxis.set_major_formatter(PercentFormatter(1))
        handles = dict(zip(*panels[0].get_legend_handles_labels()[::-1], strict=True))
        if len(handles) <= MAX_LEGEND:
            handles["a copy"] = Line2D([], [], linestyle="--", color="grey")
            panels[0].legend(list(handles.values()), list(handles), ncols=2)

    def draw_schedules(panels: list[Axes]) -> None:
        for axes, key in zip(panels, varied, strict=True):
            _draw_family(axes, rounds, key)

    caption = "A dashed line is a copy of another trial. The thick line leads to the winner."
    table = rounds[[*family, "strength"]]
    yield chart(f"lineage{suffix}", f"Lineage of {name}", caption, table, draw_lineage)
    if varied:
        title, table = f"Schedules of {name}", rounds[[*family, *varied]]
        yield chart(f"schedules{suffix}", title, caption, table, draw_schedules, len(varied))
