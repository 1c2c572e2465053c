"""`rl-c4 report`"""

import math
from pathlib import Path

from rl_c4.cli.progress import progress_bar
from rl_c4.cli.terminal import say
from rl_c4.errors import InputError
from rl_c4.reports.page import write_report


def run(folders: tuple[Path, ...], out: Path | None, sims: int, seconds: float) -> None:
    if math.isnan(seconds):
        raise InputError("--seconds must be a number")
    with progress_bar("Rating") as progress:
        page = write_report(folders, out or folders[0] / "report", sims, seconds, progress)
    say(f"The report is {page}, with its charts as PNG and CSV beside it.")
