"""Stands in for `ssh`. The head is this host with another home and key; workers never answer."""

import os
import sys

WITH_VALUE = {"-o", "-i", "-L", "-l"}
UNREACHABLE = 255

if os.environ["AWS_ACCESS_KEY_ID"] == "head":
    sys.exit(UNREACHABLE)
words = sys.argv[1:]
while words[0].startswith("-"):
    del words[: 2 if words[0] in WITH_VALUE else 1]
os.chdir(home := os.environ["HEAD_HOME"])
os.environ.update(HOME=home, AWS_ACCESS_KEY_ID="head")
os.environ.pop("RAY_ADDRESS", None)
os.execvp("bash", ["bash", "-c", " ".join(words[1:])])
