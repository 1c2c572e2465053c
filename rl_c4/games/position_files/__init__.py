"""Files of positions: lists, tables, JSON, and the boards of Connect 4's public data sets.

Each format becomes rows of named cells. A second field never becomes part of a position: where a
file can be read in two ways, it is refused.
"""
