from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import rl_c4
from rl_c4 import InputError, Position
from rl_c4.games.builtin.scrabble import notation, turns
from rl_c4.games.builtin.scrabble.layout import BAG, EXCHANGE, RACKS, SCORES
from rl_c4.games.builtin.scrabble.words import read_words
from rl_c4.games.conformance import check_game
from rl_c4.games.registry import make_game
from rl_c4.kernels.randomness import new_streams
from rl_c4.networks.formats.model_file import load_model, save_model
from rl_c4.players.names import load_player
from tests.support.naive_scrabble import placements


def tiles_on(game, state):
    board = game.board(state)
    return {cell: sign for cell, sign in board.letters.items() if board.owners[cell] >= 0}


def played_out(game, seed):
    """Every state of a game between greedy players."""
    greedy, stream = load_player("greedy", game), new_streams(1, seed)[0]
    states = [game.first_state(stream)]
    while game.final_values(states[-1]) is None:
        states.append(game.after(states[-1], greedy.analyse(states[-1:]).best_moves[0], stream))
    return states


def test_it_conforms(scrabble):
    check_game(scrabble, games=3)


def test_moves_and_scores_are_those_of_a_naive_generator(scrabble, words):
    rng, listed, seen = np.random.default_rng(0), set(words.read_text().upper().split()), Counter()
    games = [played_out(scrabble, seed)[:30] for seed in (1, 2)]
    for number, state in enumerate(games[0][::5] + games[1][2::5]):
        letters = rng.permutation(list("AEINRSTO"))[: 7 - number % 3]
        rack = "".join(letters) + "?" * (number % 3)
        notation.set_pile(state, RACKS + 2 * scrabble.mover(state), Counter(rack))
        before, ours = tiles_on(scrabble, state), []
        for move in (move for move in scrabble.legal_moves(state) if not move & EXCHANGE):
            turns.act(scrabble.constants, after := state.copy(), move)
            squares = notation._squares(after ^ state)
            new = {
                (r, c): notation.SIGNS[squares[r, c] & 63] for r, c in np.argwhere(squares).tolist()
            }
            ours.append((frozenset(new.items()), turns.points(scrabble.constants, state, move)))
            seen.update(bingos=len(new) == 7, blanks="".join(new.values()).isupper() is False)
        assert len(dict(ours)) == len(ours)
        assert dict(ours) == placements(before, rack, listed)
    assert min(seen["bingos"], seen["blanks"]) > 20


def test_a_hand_worked_game(scrabble):
    state = scrabble.parse("8E WORD, I8 STONe / AEINRST")
    # WORD is (4 + 1 + 1 + 2) × 2. WORDS is 9; STONe is 4, and 1 more for T on a double letter.
    assert state[SCORES : SCORES + 2].tolist() == [16, 14]
    assert scrabble.spell(state, scrabble.read_move(state, "12h sea")) == "12H S(e)A"
    assert scrabble.read_move(state, "12H S.A") == scrabble.read_move(state, "12H S(e)A")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("RAIN", "write 8D WORD"),
        ("8A RAIN", "cover H8"),
        ("8H RNAI", "must be in the list"),
        ("8H ZOO", "lacks the tiles"),
        ("8M RAIN", "runs off the board"),
        ("-QQ", "lacks the tiles"),
    ],
)
def test_a_bad_move_is_told_why(scrabble, text, cause):
    with pytest.raises(InputError, match=cause):
        Position("/AEINRST", game=scrabble).play(text)


@pytest.mark.parametrize("text", ["8H at", "8h at", "8H At", "8hAT"])
def test_small_letters_are_blanks_only_if_there_are_some(scrabble, text):
    assert Position("/AEINRST", game=scrabble).play(text).moves == ["8H AT"]
    assert Position("/AEINRS?", game=scrabble).play(text).moves == ["8H At"]


def test_no_tile_is_ever_lost_and_exchanges_need_a_full_rack_in_the_bag(scrabble):
    for state in played_out(scrabble, 3)[:-1]:
        piles = [notation.pile(state, start) for start in (RACKS, RACKS + 2, BAG)]
        laid = ["?" if sign.islower() else sign for sign in tiles_on(scrabble, state).values()]
        every = Counter("".join(piles + laid))
        assert (every.total(), every["E"], every["?"], every["Q"]) == (100, 12, 2, 1)
        choices = np.prod([count + 1 for count in Counter(piles[scrabble.mover(state)]).values()])
        exchanges = sum(move & EXCHANGE > 0 for move in scrabble.legal_moves(state))
        assert exchanges == (choices if len(piles[2]) >= 7 else 1)


def test_exchanged_tiles_cannot_be_drawn_back(scrabble):
    for seed in range(30):
        state = Position("/JKQXZ??", game=scrabble, seed=seed).play("-JKQXZ??").state
        assert not set(notation.pile(state, RACKS)) & set("JKQXZ?")


def test_six_scoreless_turns_end_the_game_and_each_loses_its_rack(scrabble):
    position = Position("/AEINRST", game=scrabble).play(*["pass"] * 5)
    assert (position.is_over, position.last_move()) == (False, "x played - for 0")
    assert Position("/AEINRST", game=scrabble).play("-AE").last_move() == "x played -** for 0"
    assert position.play("-").state[SCORES] == -7
    assert position.play("-").is_over


def test_going_out_takes_the_worth_of_the_other_rack(scrabble):
    state = scrabble.first_state()
    for pile, tiles in [(RACKS, "AT"), (RACKS + 2, "QZ?"), (BAG, "")]:
        notation.set_pile(state, pile, Counter(tiles))
    end = scrabble.after(state, scrabble.read_move(state, "8H AT"), new_streams(1, 0)[0])
    assert end[SCORES : SCORES + 2].tolist() == [4 + 20, -20]
    assert scrabble.final_values(end)[0] > 0


def test_greedy_plays_the_top_score(scrabble):
    for state, after in zip(states := played_out(scrabble, 4)[:12], states[1:], strict=False):
        best = max(turns.points(scrabble.constants, state, m) for m in scrabble.legal_moves(state))
        assert (after - state)[SCORES + scrabble.mover(state)] == best


@pytest.mark.parametrize("name", ["untrained,sims=20", "rollout,sims=5", "greedy", "random"])
def test_the_hidden_tiles_do_not_change_a_decision(scrabble, name):
    state, player = played_out(scrabble, 5)[6], load_player(name, scrabble)
    variants = scrabble.concealed(np.tile(state, (6, 1)))
    for variant, stream in zip(variants, new_streams(6, 0), strict=True):
        turns.act(scrabble.constants, variant, EXCHANGE)  # so that `play` deals, and nothing else
        variant[:] = scrabble.after(variant, EXCHANGE, stream)
        variant[SCORES:] = state[SCORES:]
    assert len({notation.pile(variant, RACKS + 2) for variant in variants}) == 6
    found = player.analyse([state, *variants])
    assert (found.edges[["move", "visits"]] == found.edges[["move", "visits"]][0]).all()
    assert len(set(found.best_moves)) == 1


def test_a_dictionary_loses_its_names_and_possessives():
    found = read_words("cat\ncat's\nParis\ncafé\na\nice-cream\ndog\ndog\nemu\nNASA\nfox\n")
    assert found.words == ["CAFE", "CAT", "DOG", "EMU", "FOX"]
    assert found.summary().startswith("5 words; skipped 6 entries: 2 proper nouns or abbreviations")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("AT\r\nCAFÉ\r\nZOO\r\n", "utf-16"),
        ("OFFICIAL WORD LIST\nAT#\nCAFE+\nZOO$\n", "ascii"),
        ("word,count\nzoo,9\nat,3\ncafe,1\n", "ascii"),
        ("At\rCafé\rZoo", "cp1252"),
        ("My Word List\n\nAT\tby [prep]\nCAFE a bar, or the like\nZOO (n)\n", "utf-8-sig"),
        ('word;meaning\n"at";"by"\n"cafe";"Bar"\nzoo;\n', "utf-8"),
    ],
)
def test_lists_load_alike_however_they_were_saved(tmp_path, text, encoding):
    (tmp_path / "list.txt").write_bytes(text.encode(encoding))
    game = make_game("scrabble", {"words": str(tmp_path / "list.txt")})
    assert game.options["fingerprint"] == read_words("at\ncafe\nzoo").fingerprint


def test_a_model_insists_on_the_list_that_it_learned(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("old.txt").write_text("one\ntwo\n")
    save_model(rl_c4.load_player("untrained", "scrabble,words=old.txt").network, Path("model"))
    monkeypatch.setattr("rl_c4.games.user_files.TEXTS", {})  # as in a new process
    Path("old.txt").write_text("one\nthree\n")
    with pytest.raises(InputError, match="learned the word list 2-words-"):
        load_model(Path("model"))
    Path("new.txt").write_text("TWO\nONE\n")
    make_game("scrabble", {"words": "new.txt"})
    assert load_model(Path("model")).game.options["words"] == str(tmp_path / "new.txt")

    Path("copy.txt").write_text("one\ntwo\n")
    make_game("scrabble", {"words": "copy.txt"})
    Path("copy.txt").unlink()
    assert load_model(Path("model")).game.options["words"] == str(tmp_path / "new.txt")
