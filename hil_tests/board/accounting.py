"""Reads a run folder as plain CSV, and accounts for each of its seconds."""

import csv
import json
from collections import Counter

_HALF_MINUTE_S = 30


def account(folder):
    """Seconds by what stands for them: logged, backfill, minute_mean, gap or unaccounted."""
    stands_for, last_s = {}, -1
    with (folder / "events.csv").open(encoding="utf-8", newline="") as file:
        for event in sorted(csv.DictReader(file), key=lambda event: event["kind"] == "gap"):
            if event["kind"] in ("minute_means", "gap"):
                span = json.loads(event["data"])
                seconds = range(span["from_s"], span["to_s"] + 1)
                stands_for.update(dict.fromkeys(seconds, event["kind"].removesuffix("s")))
    counts, means_s = Counter(), set()
    with (folder / "samples.csv").open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            time_s = int(row["time_s"])
            assert time_s > last_s, f"time runs backwards at {time_s}"
            counts["unaccounted"] += sum(s not in stands_for for s in range(last_s + 1, time_s))
            last_s = time_s
            if row["origin"] in ("", "backfill"):
                stands_for.pop(time_s, None)
                counts[row["origin"] or "logged"] += 1
            elif row["origin"] == "minute_mean":
                means_s.update(range(time_s - 2 * _HALF_MINUTE_S, time_s + 2 * _HALF_MINUTE_S))
    for time_s, kind in stands_for.items():
        # A claim of means holds only if one lies within a minute.
        counts["unaccounted" if kind == "minute_mean" and time_s not in means_s else kind] += 1
    assert counts.total() == last_s + 1
    return +counts
