"""Numbers that a layer or a table holds as text, as a CSV does whose types were not detected."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any

from ..arrays import Array
from ..errors import InputError
from ..formats.cells import POINT, find_notation, is_blank, is_number, to_numbers
from ..formats.names import component_of
from ..naming import tool

_WITNESSES = 500


def holds_numbers(name: str, values: Sequence[Any]) -> bool | None:
    """Whether most of the values that are not blank are numbers; ``None`` if all are blank.

    One number will do for a column that is named like a component, lest it be passed over.
    """
    counts = Counter(value for value in values if isinstance(value, str))
    filled = {value: count for value, count in counts.items() if not is_blank(value)}
    numbers = sum(count for value, count in filled.items() if is_number(value))
    needed = 0 if component_of(name) else sum(filled.values()) / 2
    return numbers > needed if filled else None


class TextNumbers:
    """Reads a layer's text fields block by block, with the decimal mark that they show together."""

    def __init__(self, layer: str) -> None:
        self._layer = layer
        self._notation = ""

    def read(self, block: Mapping[str, Sequence[Any]]) -> dict[str, Array]:
        columns = {name: [v if type(v) is str else "" for v in block[name]] for name in block}
        if not self._notation:
            self._find_notation(columns)
        numbers = {}
        for name, cells in columns.items():
            numbers[name], unread = to_numbers(cells, self._notation or POINT)
            if unread:
                raise InputError(
                    f"The text field “{name}” of {self._layer} holds “{cells[unread[0]][:40]}”, "
                    "which is not a number written like the others. Correct or empty that value."
                )
        return numbers

    def _find_notation(self, columns: Mapping[str, list[str]]) -> None:
        commas = {name: [cell for cell in cells if "," in cell] for name, cells in columns.items()}
        if not any(commas.values()):
            return
        samples = chain(columns.values(), commas.values())
        witnesses = (cell for cells in samples for cell in cells[:: len(cells) // _WITNESSES + 1])
        self._notation, doubtful = find_notation(witnesses, "")
        if not self._notation:
            raise InputError(
                f"{self._layer} holds numbers as text, and the comma in “{doubtful}” could mark "
                "decimals or thousands. Add the file again with its decimal mark set, or use "
                f"{tool('read_lines')}."
            )
