"""Read back what the W&B client stored for an offline run."""

import json
import struct

import wandb
from wandb.proto.wandb_internal_pb2 import Record

HEADER, BLOCK = 7, 32768
WHOLE, LAST = 1, 4


def records(folder, kind):
    """The run's records of one kind, from its file in LevelDB's log format."""
    wandb.teardown()  # A finished run's file is closed in the background; this waits for it.
    (path,) = folder.glob("wandb/offline-run-*/*.wandb")
    data, position, pending = path.read_bytes(), HEADER, b""
    while position + HEADER <= len(data):
        if (left := BLOCK - position % BLOCK) < HEADER:
            position += left
            continue
        _, length, part = struct.unpack_from("<IHB", data, position)
        pending += data[position + HEADER : position + HEADER + length]
        position += HEADER + length
        if part in (WHOLE, LAST):
            record, pending = Record.FromString(pending), b""
            if record.HasField(kind):
                yield getattr(record, kind)


def values(items):
    return {item.key or "/".join(item.nested_key): json.loads(item.value_json) for item in items}


def config(folder):
    return values(next(records(folder, "run")).config.update)


def history(folder):
    return [values(row.item) for row in records(folder, "history")]


def table(folder, name):
    (path,) = folder.glob(f"wandb/offline-run-*/files/media/table/{name}_*.json")
    stored = json.loads(path.read_text())
    return [dict(zip(stored["columns"], row, strict=True)) for row in stored["data"]]
