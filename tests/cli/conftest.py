import sys

import pytest

from rl_c4.cli.main import main


@pytest.fixture
def rl_c4(monkeypatch, capsys, tmp_path):
    """Runs a command in this process, and gives (status, standard output, standard error)."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["rl-c4", *map(str, arguments)])
        try:
            main()
        except SystemExit as stop:
            return stop.code, *capsys.readouterr()
        return 0, *capsys.readouterr()

    return run
