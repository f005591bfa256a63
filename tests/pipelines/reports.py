"""Reading a report's data back, and plain twins of what the tools measure."""

import base64
import gzip
import json
import re
from pathlib import Path

import numpy as np


def read_report(path="report.html"):
    """What the page says of itself, and each key's story."""
    [text] = re.findall(r'type="application/json">(.*?)</script>', Path(path).read_text())
    about = json.loads(text)
    stories = {
        key["name"]: gzip.decompress(base64.b64decode(key["story"])) for key in about["keys"]
    }
    return about, {key: json.loads(story) for key, story in stories.items()}


def write_rows(rows, path="points.jsonl"):
    Path(path).write_text("".join(f"{json.dumps(row)}\n" for row in rows))
    return path


def churn(count=900, keys=("a", "b"), seed=0):
    """Weighted inserts around three places, with replacements, deletes and unknown ids."""
    random = np.random.default_rng(seed)
    for number in range(count):
        row = {
            "key": keys[number % len(keys)],
            "id": f"p{random.integers(200)}",
            "at": 1e9 + number,
        }
        x, y = random.choice([[10, 10], [40, 15], [20, 50]]) + random.normal(size=2)
        point = {"x": x, "y": y, "w": int(random.integers(1, 5))}
        yield row | ({"op": "delete"} if number > 9 and random.random() < 0.25 else point)


def live_rows(rows, window=None):
    """The live rows after each accepted one. `window` is a count, or seconds as a float."""
    live, inserts = {}, 0
    for row in rows:
        if row.get("op") == "delete" and row["id"] not in live:
            continue
        live.pop(row["id"], None)
        if row.get("op") != "delete":
            inserts += 1
            live[row["id"]] = row | {"serial": inserts}
        if window:
            clock, now = ("at", row["at"]) if isinstance(window, float) else ("serial", inserts)
            live = {id: each for id, each in live.items() if each[clock] + window > now}
        yield list(live.values())


def centers_after(events, key, seen):
    centers = {}
    for event in events:
        if event["key"] == key and event["seen"] <= seen:
            centers[event["center"]] = event["point"]
    return {center: point for center, point in centers.items() if point}
