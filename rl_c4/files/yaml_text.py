"""YAML in and out, within limits: a few lines of aliases can stand for gigabytes."""

import io
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, YAMLError, events

from rl_c4.errors import InputError
from rl_c4.files.text import read_lines

MAX_BYTES = 2**20
MAX_VALUES = 20_000  # keys too, with every alias spelled out
VALUE_LENGTH = 100  # a longer text counts as several values
MAX_DEPTH = 20


def read_yaml_file(path: Path) -> Any:
    """YAML forbids tabs in the indentation. Here one is four spaces, if that makes sense."""
    lines = [line.replace("\xa0", " ") for line in read_lines(path, MAX_BYTES)]
    tabbed = [n for n, line in enumerate(lines, 1) if re.match(r" *\t[ \t]*[^\s#]", line)]
    try:
        return load_yaml("\n".join(line.expandtabs(4) for line in lines), str(path))
    except InputError as error:
        failed = re.search(r", line (\d+): not valid YAML", str(error))
        if not (before := [number for number in tabbed if failed and number <= int(failed[1])]):
            raise
        raise InputError(
            f"{error}; line {before[-1]} has a tab in its indentation: use spaces"
        ) from None


def load_yaml(text: str, source: str) -> Any:
    try:
        with warnings.catch_warnings(action="ignore"):
            _check_size(text, source)
            return YAML(typ="safe", pure=True).load(text)
    except InputError:
        raise
    # The library lets many errors through from its constructors, as for `!!int x` or `{[]: 1}`.
    except (YAMLError, ValueError, TypeError, LookupError, AssertionError, OverflowError) as error:
        mark = getattr(error, "problem_mark", None)
        where = f", line {mark.line + 1}" if mark and "\n" in text else ""
        problem = getattr(error, "problem", None) or str(error).partition("\n")[0]
        raise InputError(f"{source}{where}: not valid YAML ({problem[:200]})") from None


def _check_size(text: str, source: str) -> None:
    """Counts the values as the parser meets them, before any is built."""
    total, sizes = 0, dict[str, int]()  # sizes by anchor
    unfinished: list[tuple[str, int]] = []  # the anchor of each open group, and the total before it
    for event in YAML(typ="safe", pure=True).parse(text):
        if isinstance(event, events.CollectionStartEvent):
            unfinished.append((event.anchor, total))
            total += 1
        elif isinstance(event, events.CollectionEndEvent):
            anchor, before = unfinished.pop()
            sizes[anchor] = total - before
        elif isinstance(event, events.ScalarEvent):
            sizes[event.anchor] = 1 + len(event.value) // VALUE_LENGTH
            total += sizes[event.anchor]
        elif isinstance(event, events.AliasEvent):
            if any(event.anchor == anchor for anchor, _ in unfinished):
                raise InputError(f"{source}: the alias *{event.anchor[:60]} is nested in itself")
            total += sizes.get(event.anchor, 0)
        if len(unfinished) > MAX_DEPTH:
            raise InputError(f"{source} is nested too deeply: the limit is {MAX_DEPTH} levels")
        if total > MAX_VALUES:
            raise InputError(
                f"{source} is too large: the limit is {MAX_VALUES:,} values, with aliases expanded"
            )


def to_yaml(values: Mapping[str, Any]) -> str:
    yaml, text = YAML(), io.StringIO()
    yaml.dump(dict(values), text)
    return text.getvalue()
