"""Reads W&B's log files back, record by record."""

import json
import struct
from collections import defaultdict

from wandb.proto.wandb_internal_pb2 import Record

BLOCK, HEADER = 32768, 7  # the log format of LevelDB
WHOLE, LAST = 1, 4


def records(path):
    data, offset, parts = path.read_bytes(), HEADER, b""
    while offset + HEADER <= len(data):
        if (room := BLOCK - offset % BLOCK) < HEADER:
            offset += room
            continue
        _, length, kind = struct.unpack_from("<IHB", data, offset)
        parts += data[offset + HEADER : offset + HEADER + length]
        offset += HEADER + length
        if kind in (WHOLE, LAST):
            yield Record.FromString(parts)
            parts = b""


def read_runs(folder):
    """By name: the ids and groups it was logged under, its config, rows and artifacts."""

    def values(items):
        return {
            item.key or ".".join(item.nested_key): json.loads(item.value_json) for item in items
        }

    runs = defaultdict(lambda: {"ids": set(), "groups": set(), "rows": [], "artifacts": []})
    for path in sorted(folder.glob("wandb/*run-*/*.wandb")):
        for record in records(path):
            if record.HasField("run"):
                run = runs[record.run.display_name]
                run["ids"].add(record.run.run_id)
                run["groups"].add(record.run.run_group)
                run["config"] = values(record.run.config.update)
            elif record.HasField("history"):
                run["rows"].append(values(record.history.item))
            elif record.HasField("artifact"):
                run["artifacts"] += [entry.path for entry in record.artifact.manifest.contents]
    return dict(runs)
