"""Which components a job uses."""

from __future__ import annotations

from collections.abc import Sequence

from ..naming import option
from ..runtime.progress import Progress
from ..tensor.components import independent_count

_FIVE = ("NN", "NE", "ND", "ED", "DD")


def settled_components(
    chosen: Sequence[str], measured: Sequence[str], read: Sequence[str], progress: Progress
) -> tuple[str, ...]:
    """The components to use, with a warning if they would count information twice.

    If none is ``chosen`` and nothing says what was ``measured``, it is DD, or failing that whatever
    was ``read``.
    """
    components = tuple(chosen)
    if not chosen:
        usual = [name for name in measured or (("DD",) if "DD" in read else read) if name != "gD"]
        components = _independent(usual) or tuple(read) or ("DD",)
        progress.info(f"Components: {','.join(components)}.")
        if "gD" in read and "gD" not in components:
            progress.info(f"gD is not used unless it is listed in {option('components')}.")
    for message in component_warnings(components, measured):
        progress.warn(message)
    return components


def _independent(names: Sequence[str]) -> tuple[str, ...]:
    if names and independent_count(names) == len(_FIVE):
        return _FIVE if set(_FIVE) <= set(names) else tuple(names)
    kept: list[str] = []
    for name in names:
        if independent_count([*kept, name]) > len(kept):
            kept.append(name)
    return tuple(kept)


def component_warnings(components: Sequence[str], measured: Sequence[str] = ()) -> list[str]:
    """What is wrong with treating ``components`` as independent readings."""
    count, messages = independent_count(components), []
    if count < len(components):
        messages.append(
            f"{','.join(components)} is a dependent set: only {count} of them are independent, as "
            "NN + EE + DD = 0 and UV = (NN − EE)/2. Unless each was measured with its own noise, "
            "the result looks more certain than it is. Leave one out."
        )
    if measured and count > independent_count(measured):
        messages.append(
            f"{len(components)} components are used, but only {','.join(measured)} were measured. "
            "The others were computed from those and add no information, so the result looks more "
            f"certain than it is. Use {','.join(measured)}."
        )
    return messages
