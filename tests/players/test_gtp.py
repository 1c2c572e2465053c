import re
import shlex
import shutil
import sys

import pytest

import rl_c4
from rl_c4.evaluation.saved_games import read_games
from rl_c4.play.gtp_server import Session
from tests.support.command import COMMAND, run

FAULTY = """
import sys, time
free, asked = [], 0
for line in sys.stdin:
    name, *arguments = line.split()
    answer = ""
    if name == "clear_board":
        free = [f"{column}{row}" for column in "abcde" for row in range(1, 6)]
    elif name == "play":
        free.remove(arguments[1])
    elif name == "genmove":
        answer, asked = free[0].upper(), asked + 1
        if asked > 120:
            exec(sys.argv[1])
    print(f"= {answer}\\r\\n\\r", flush=True)
"""


def test_a_session_follows_the_protocol_and_takes_a_pass_either_way():
    session = Session(rl_c4.load_player("greedy", "othello"))

    def ask(*lines):
        return [answer.strip() for answer in session.answers(lines)]

    assert ask("7 protocol_version", "", "# note", "fly") == ["=7 2", "? unknown command"]
    assert ask("boardsize 6", "boardsize 8", "undo") == [
        "? unacceptable size",
        "=",
        "? cannot undo",
    ]
    assert ask("play b a1", "play b", "play b d3") == ["? illegal move", "? syntax error", "="]
    moves = ["c3", "b3", "b2", "f5", "a3", "a1", "c1"]  # after which black must pass
    assert set(ask(*(f"play {'wb'[n % 2]} {move}" for n, move in enumerate(moves)))) == {"="}
    assert ask("genmove b", "undo", "play W e3", "undo", "play B PASS") == ["= pass", *"===="]
    assert ask("quit", "name") == ["="]


def test_our_engine_plays_through_a_pipe_as_it_does_directly():
    served = shlex.join([*COMMAND, "gtp", "rollout,sims=3000,proofs=true", "--game=hex,size=5"])
    player = rl_c4.load_player(f"gtp,command={served},timeout=300", "hex,size=5")
    position = rl_c4.Position("c1 a1 c2 a2", game=player.game).play(*["c3", "a3", "c4", "b5"])
    assert rl_c4.analyse(player, position).move == "c5"


@pytest.mark.skipif(not shutil.which("/usr/games/gtp-rhino"), reason="grhino is not installed")
def test_rhino_plays_whole_games_of_othello():
    match = rl_c4.match("gtp,command=gtp-rhino -b 0 -m 2", "random", game="othello", games=12)
    assert match.wins >= 11


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("time.sleep(100)", "gave no answer to 'genmove"),
        ("sys.exit('out of memory')", "ended at 'genmove .*: out of memory"),
        ("answer = 'z9'", "played 'z9', which is illegal after"),
        ("answer = 'resign'", "resigned, but games are played out"),
    ],
)
def test_a_faulty_engine_gets_one_line_and_the_games_are_kept(tmp_path, fault, cause):
    (tmp_path / "engine.py").write_text(FAULTY)
    engine = shlex.join([sys.executable, str(tmp_path / "engine.py"), fault])
    flags = ["--game=hex,size=5", "--games=40", "--judge=random", f"--out={tmp_path}/games"]
    done = run("arena", f"gtp,timeout=3,command={engine}", "random", *flags)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert re.search(f"{cause}.*; the finished games are in", done.stderr), done.stderr
    assert len(read_games(tmp_path / "games")[1]) in (8, 16)
