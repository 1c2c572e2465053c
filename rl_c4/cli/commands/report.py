"""`rl-c4 report`"""

import math
from pathlib import Path

from rl_c4.cli.progress import progress_bar
from rl_c4.cli.terminal import say
from rl_c4.errors import InputError
from rl_c4.files.uris import is_uri, local_copy
from rl_c4.reports.sources import READ, check_folder


def run(folders: tuple[str, ...], out: Path | None, sims: int, seconds: float) -> None:
    if math.isnan(seconds):
        raise InputError("--seconds must be a number")
    paths = [local_copy(folder, *READ) for folder in folders]
    out = out or (Path(f"{paths[0].name}-report") if is_uri(folders[0]) else paths[0] / "report")
    for path in paths:
        check_folder(path)
    from rl_c4.reports.page import write_report  # torch

    with progress_bar("Rating") as progress:
        page = write_report(paths, out, sims, seconds, progress)
    say(f"The report is {page}, with its charts as PNG and CSV beside it.")
