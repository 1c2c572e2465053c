"""From a word list, as people keep them, to a graph of its words."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from functools import cache
from itertools import groupby
from typing import NamedTuple

import numpy as np

from rl_c4.errors import quote
from rl_c4.games.user_files import digest
from rl_c4.kernels.compiled import Int64Array

LONGEST = 15
LETTERS, ENDS_WORD, FIRST_CHILD = (1 << 26) - 1, 1 << 26, 27
"""A node is one integer: a bit for each letter that can follow, a bit for whether a word ends
here, and from bit 27 on where its children lie, side by side in the order of their letters."""


class WordList(NamedTuple):
    words: list[str]  # in capitals, sorted
    skipped: Counter[str]  # by reason

    @property
    def fingerprint(self) -> str:
        """A hash of the words, which does not depend on the format of their file."""
        return f"{len(self.words)}-words-{digest(' '.join(self.words))}"

    def summary(self) -> str:
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in self.skipped.most_common())
        skipped = f"; skipped {self.skipped.total():,} entries: {reasons}" if reasons else ""
        return f"{len(self.words):,} words{skipped}"


def _entries(text: str) -> Iterable[tuple[str, str]]:
    """Each line's first word, and whatever follows it, such as a definition."""
    for line in unicodedata.normalize("NFC", text).split("\n"):
        line = line.strip().lstrip('"\u200b,;|')
        if line and not line.startswith(("#", "//", "sep=")):
            entry, *rest = re.split(r'[\s,;:|"(/\[=]+', line, maxsplit=1)
            yield entry.rstrip("#+$*"), "".join(rest)  # marks for the lexicon that has the word


def _is_heading(line: tuple[str, str], later: list[tuple[str, str]]) -> bool:
    """Whether the first line names a column, or has several words unlike the lines below it."""
    first, rest = line
    if re.fullmatch(r"words?(list)?", first.lower()):
        return bool(rest) or later[0][0].lower() < first.lower()
    is_alone = not any(more for _, more in later)
    stands_out = first.istitle() and not any(entry.istitle() for entry, _ in later)
    return bool(rest) and (is_alone or stands_out)


@cache
def read_words(text: str) -> WordList:
    """Parses a word list. A mostly lower-case list is taken for a dictionary, where a capital marks
    a name or an abbreviation, which is skipped. In any other list, case is ignored."""
    entries, skipped, words = list(_entries(text)), Counter[str](), set()
    is_dictionary = 3 * sum(entry.islower() for entry, _ in entries) > 2 * len(entries)
    if len(entries) > 1 and _is_heading(entries[0], entries[1:20]):
        skipped[f"heading, {quote(entries[0][0])}"], entries = 1, entries[1:]
    for entry, _ in entries:
        parts = unicodedata.normalize("NFKD", entry)
        word = "".join(part for part in parts if not unicodedata.combining(part)).upper()
        if re.search("['’]", word):
            skipped["possessives or contractions"] += 1
        elif not re.fullmatch("[A-Z]+", word):
            skipped["with signs that no tile has"] += 1
        elif is_dictionary and not entry.islower():
            skipped["proper nouns or abbreviations"] += 1
        elif not 2 <= len(word) <= LONGEST:
            skipped[f"of 1 or over {LONGEST} letters"] += 1
        elif word in words:
            skipped["repeated"] += 1
        else:
            words.add(word)
    return WordList(sorted(words), skipped)


@cache
def word_graph(text: str) -> Int64Array:
    """Builds a trie, rooted at node 0, that also shares suffixes so as to fit the CPU's cache."""
    nodes, places = [0], dict[tuple[int, ...], int]()

    def node_of(words: list[str], depth: int) -> int:
        node, children = 0, []
        for letter, group in groupby(words, lambda word: word[depth : depth + 1]):
            node |= 1 << ord(letter) - ord("A") if letter else ENDS_WORD
            if letter:
                children.append(node_of(list(group), depth + 1))
        if (place := places.setdefault(tuple(children), len(nodes))) == len(nodes):
            nodes.extend(children)
        return node | place << FIRST_CHILD

    nodes[0] = node_of(read_words(text).words, 0)
    return np.array(nodes, np.int64)
