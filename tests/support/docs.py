"""The code examples in the docs."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]


def examples(page, heading):
    """The Python blocks under that heading, up to the next one."""
    text = (ROOT / "docs" / f"{page}.md").read_text().split(f"# {heading}\n")[1]
    return re.findall(r"```python\n(.*?)```", re.split(r"\n##+ ", text)[0], re.S)
