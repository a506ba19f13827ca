"""Lists what differs between two folders that ``scripts/test --record`` wrote."""

from __future__ import annotations

import json
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

# As a share of an array's largest value. Threads sum in different orders from run to run.
_TOLERANCE = 1e-5


def read(folder: str) -> dict[str, list[Any]]:
    records = (json.loads(path.read_text(encoding="utf-8")) for path in Path(folder).glob("*.json"))
    return {record["test"]: record["calls"] for record in records}


def said(call: Any) -> set[str]:
    """Its warnings and its refusal, without the names of temporary files and layers."""
    texts = [*call["warnings"], *([f"Refused: {call['error']}"] if "error" in call else [])]
    return {re.sub(r"\S*/(tmp|pytest)\S*|[0-9a-f_]{32,}", "…", text) for text in texts}


def differences(old: Any, new: Any) -> Iterator[str]:
    for name, before in old["arrays"].items():
        after = new["arrays"].get(name)
        if after is None or after["shape"] != before["shape"]:
            yield f"{name}: shape {before['shape']}, now {after and after['shape']}"
            continue
        first, second = np.array(before["values"]), np.array(after["values"])
        finite = np.isfinite(first)
        if (finite != np.isfinite(second)).any():
            yield f"{name}: other cells are blank"
        elif finite.any():
            change = np.abs(first[finite] - second[finite]).max()
            scale = np.abs(first[finite]).max() or 1.0
            if change > _TOLERANCE * scale:
                yield f"{name}: differs by {change / scale:.1e} of its largest value"
    yield from (f"- {text}" for text in sorted(said(old) - said(new)))
    yield from (f"+ {text}" for text in sorted(said(new) - said(old)))


def main(before: str, after: str) -> int:
    old, new, compared, changed = read(before), read(after), 0, 0
    for test in sorted(set(old) & set(new)):
        for first, second in zip(old[test], new[test]):
            if first["call"] != second["call"]:
                break
            compared += 1
            if found := list(differences(first, second)):
                changed += 1
                print(f"{test} ({first['call']})", *found, sep="\n    ")
    print(f"{changed:,} of {compared:,} calls differ.")
    return int(changed > 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
