"""Lists the legal moves, by walking the word graph along each row and column."""

from rl_c4.games.builtin.scrabble.layout import (
    ANY,
    BLANK,
    CENTRE,
    DOWN,
    EXCHANGE,
    KINDS,
    RACK,
    RACKS,
    SIDE,
    TILES,
    TURN,
    held,
    in_bag,
    size,
    tile_at,
)
from rl_c4.games.builtin.scrabble.words import ENDS_WORD, FIRST_CHILD, LETTERS
from rl_c4.kernels.compiled import Int64Array, count_bits, few_words, inlined, kernel, lowest_bit

MAX_MOVES = 2**17  # far above what two blanks allow with the largest lists
CROSSED = 1 << 26  # beside the letters that a square allows: it has tiles on the other axis


@inlined
def _child(graph: Int64Array, node: int, letter: int) -> int:
    """Follows `letter` (A is 0) from `node`. Returns the dead end 0 if no word continues so."""
    if not node >> letter & 1:
        return 0
    return graph[(node >> FIRST_CHILD) + count_bits(node & (1 << letter) - 1)]


@inlined
def _allowed(graph: Int64Array, state: Int64Array, is_down: int, line: int, place: int) -> int:
    """The letters that make a word with an empty square's neighbours on the other axis."""
    first = last = line
    while tile_at(state, is_down, first - 1, place):
        first -= 1
    while tile_at(state, is_down, last + 1, place):
        last += 1
    if first == last:
        return LETTERS
    before, allowed = graph[0], CROSSED
    for other in range(first, line):
        before = _child(graph, before, tile_at(state, is_down, other, place) % BLANK - 1)
    letters = before & LETTERS
    while letters:
        letter = lowest_bit(letters)
        node = _child(graph, before, letter)
        for other in range(line + 1, last + 1):
            node = _child(graph, node, tile_at(state, is_down, other, place) % BLANK - 1)
        if node & ENDS_WORD:
            allowed |= 1 << letter
        letters &= letters - 1
    return allowed


@inlined
def _options(node: int, allowed: int, rack: int, unused: int) -> int:
    """Returns a bit for each letter that the rack could add, 32 bits higher if by a blank.

    `rack` packs each tile's kind in five bits, and `unused` has a bit for each unplayed tile.
    """
    kinds = 0
    for index in range(RACK):
        kinds |= (unused >> index & 1) << (rack >> 5 * index & 31)
    letters = node & allowed & LETTERS
    return letters & kinds >> 1 | (letters * (kinds >> ANY & 1)) << BLANK


@inlined
def _less_one(rack: int, unused: int, kind: int) -> int:
    for index in range(RACK):
        if unused >> index & 1 and rack >> 5 * index & 31 == kind:
            return unused ^ 1 << index
    return unused


@kernel
def _words_from(
    graph: Int64Array,
    tiles: Int64Array,
    allowed: Int64Array,
    rack: tuple[int, int],
    span: tuple[int, int],
    header: int,
    legal: Int64Array,
    count: int,
) -> int:
    """Adds the moves whose word begins at span[0] and gets as far as span[1], depth first.

    `tiles` and `allowed` are one line's, and `rack` is the kinds with a bit for each tile.
    """
    nodes, places, options, unused = few_words(), few_words(), few_words(), few_words()
    (kinds, unused[0]), (place, anchor), node = rack, span, graph[0]
    while tiles[place]:
        node, place = _child(graph, node, tiles[place] % BLANK - 1), place + 1
    if place == SIDE:
        return count
    nodes[0], places[0], options[0] = node, place, _options(node, allowed[place], kinds, unused[0])
    move, depth = header | place << 4, 0
    # One tile with words both ways is listed only as a move across.
    least = 1 if header & DOWN and allowed[place] & CROSSED else 0
    while depth >= 0:
        if options[depth] == 0:
            depth -= 1
            continue
        tile, shift = lowest_bit(options[depth]) + 1, TILES + 6 * depth
        options[depth] &= options[depth] - 1
        move = move & (1 << shift) - 1 | tile << shift
        node, place = _child(graph, nodes[depth], tile % BLANK - 1), places[depth] + 1
        while tiles[place]:
            node, place = _child(graph, node, tiles[place] % BLANK - 1), place + 1
        if node & ENDS_WORD and place > anchor and depth >= least and count < len(legal):
            legal[count] = move
            count += 1
        if node & LETTERS and place < SIDE:
            depth += 1
            unused[depth] = _less_one(kinds, unused[depth - 1], ANY if tile & BLANK else tile)
            nodes[depth], places[depth] = node, place
            options[depth] = _options(node, allowed[place], kinds, unused[depth])
    return count


@inlined
def _exchanges(kinds: int, tiles: int, legal: Int64Array) -> int:
    """Lists every distinct exchange of tiles, starting with the pass, and returns how many."""
    count = 0
    for chosen in range(1 << tiles):
        move, shift, is_new = EXCHANGE, TILES, True
        for index in range(tiles):
            if chosen >> index & 1:
                kind = kinds >> 5 * index & 31
                move, shift = move | kind << shift, shift + 6
                if index and kinds >> 5 * (index - 1) & 31 == kind:  # take equal tiles in order
                    is_new &= chosen >> index - 1 & 1 == 1
        legal[count] = move
        count += is_new
    return count


@kernel
def moves(graph: Int64Array, state: Int64Array, legal: Int64Array) -> int:
    pile, kinds = RACKS + 2 * state[TURN], 0
    for kind in range(KINDS - 1, 0, -1):
        for _ in range(held(state, pile, kind)):
            kinds = kinds << 5 | kind
    rack_size = size(state, pile)
    count = _exchanges(kinds, rack_size if in_bag(state) >= RACK else 0, legal)
    tiles, allowed, rack = few_words(), few_words(), (kinds, (1 << rack_size) - 1)
    for is_down in range(2):
        for line in range(SIDE):
            for place in range(SIDE + 1):
                tiles[place] = tile_at(state, is_down, line, place)
            anchor = 2 * SIDE  # the nearest square from here on that connects a word
            for place in range(SIDE - 1, -1, -1):
                if not tiles[place]:
                    allowed[place] = _allowed(graph, state, is_down, line, place)
                if tiles[place] or allowed[place] & CROSSED or line == place == CENTRE:
                    is_open = tiles[place] or _options(LETTERS, allowed[place], *rack)
                    anchor = place if is_open else 2 * SIDE
                if anchor - place <= rack_size and (place == 0 or not tiles[place - 1]):
                    span, header = (place, anchor), line | DOWN * is_down
                    count = _words_from(graph, tiles, allowed, rack, span, header, legal, count)
    return count
