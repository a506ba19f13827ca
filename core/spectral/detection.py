"""Finding the frame of a delivery from the data, and checking a declared one.

The components of one potential predict each other, and only in the right frame do they agree.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..errors import InputError, MissingLibraryError
from ..grid import Grid
from ..naming import option, tool
from ..runtime.progress import SILENT, Progress
from ..tensor.frames import DELIVERED_WITH_UV, FRAMES
from .agreement import Agreement, Guess
from .delivery import check_diagonal

_TURN_STEP = 10
# A frame outside the list must fit this much better before it is believed.
_TURNED_RATIO = 1.5


@dataclass(frozen=True)
class FrameVerdict:
    """What the data say of their axes."""

    #: The share of the signal that each frame leaves unexplained, by code; empty with no signal.
    misfits: dict[str, float]
    #: The frames that fit best or nearly so, the best first.
    plausible: tuple[str, ...]
    #: Whether the plausible frames all give the same components, so that the choice is made.
    decided: bool
    #: Whether UV fits clearly better as (YY − XX)/2.
    uv_reversed: bool = False
    #: A frame and an azimuth that fit clearly better than any frame at the stated azimuth.
    turned: Guess | None = None

    @property
    def evidence(self) -> str:
        """The misfits in words."""
        if not self.misfits:
            return "The grids are too small, too flat or too noisy to predict each other."
        ranked = sorted(self.misfits, key=self.misfits.__getitem__)
        shares = ", ".join(f"{FRAMES[code].label} {self.misfits[code]:.1%}" for code in ranked)
        return f"Share of the signal that one potential cannot explain: {shares}."

    def contradiction(self, declared: str) -> str:
        """Why the data do not fit the ``declared`` frame; empty if they do, or cannot tell."""
        if self.turned is not None:
            fitting = f"{FRAMES[self.turned.code].label} turned by {self.turned.azimuth:.0f}°"
        elif declared not in self.plausible:
            fitting = " or ".join(FRAMES[code].label for code in self.plausible)
        else:
            return ""
        return f"The data fit {fitting}, not {FRAMES[declared].label}."


def resolve_frame(
    delivered: Mapping[str, Array],
    grid: Grid,
    declared: str | None,
    progress: Progress = SILENT,
    *,
    x_azimuth: float = 0.0,
) -> str:
    """The code of the frame to use: ``declared``, or else the one that the data fit.

    ``delivered`` maps any of ``XX XY XZ YY YZ ZZ UV`` to grids in one unit, with NaN for holes.
    The evidence is logged, and a declared frame or a UV that contradicts the data is warned of.
    With nothing declared, data that cannot tell raise ``InputError``.
    """
    if declared is not None and declared not in FRAMES:
        raise InputError(f"“{declared}” is not a frame. Choose from {', '.join(FRAMES)}.")
    check_diagonal(delivered, progress)
    try:
        verdict = judge_frame(delivered, grid, progress, x_azimuth=x_azimuth)
    except (MissingLibraryError, InputError) as error:
        if declared is None:
            raise type(error)(
                f"The frame cannot be detected. {error} Or choose {option('frame')} yourself."
            ) from error
        progress.info(f"The declared frame was not checked against the data. {error}")
        return declared
    if verdict.uv_reversed:
        progress.warn(
            "UV has the opposite sign to the other components: it fits (YY − XX)/2, where "
            "(XX − YY)/2 is expected. Reverse its sign, or the result will be wrong."
        )
    if declared is None:
        return _detected(verdict, progress)
    contradiction = verdict.contradiction(declared)
    if contradiction:
        progress.warn(
            f"{contradiction} {verdict.evidence} The declared frame is used, and the maps will be "
            "wrong if it is. Check the contractor's report."
        )
    else:
        outcome = "fits the data" if verdict.decided else "can be neither confirmed nor ruled out"
        progress.info(
            f"The declared frame, {FRAMES[declared].label}, {outcome}. {verdict.evidence}"
        )
    return declared


def _detected(verdict: FrameVerdict, progress: Progress) -> str:
    if verdict.turned is not None:
        raise InputError(
            f"The data fit no listed frame as it stands, but they do fit "
            f"{FRAMES[verdict.turned.code].label} turned by about {verdict.turned.azimuth:.0f}°. "
            f"Check the contractor's report, then choose that frame and set {option('x_azimuth')} "
            f"in {tool('build_tensor')} or {tool('grid_lines')}."
        )
    if not verdict.decided:
        labels = " from ".join(FRAMES[code].label for code in verdict.plausible[:2])
        doubt = labels if len(verdict.plausible) < len(FRAMES) else "their frame"
        raise InputError(
            f"The data cannot tell {doubt}. {verdict.evidence} Choose {option('frame')} "
            "yourself, from the contractor's report."
        )
    code = verdict.plausible[0]
    if verdict.misfits:
        progress.info(f"Detected frame: {FRAMES[code].label} ({code}). {verdict.evidence}")
    else:
        progress.info("The frame makes no difference to these components.")
    return code


def judge_frame(
    delivered: Mapping[str, Array],
    grid: Grid,
    progress: Progress = SILENT,
    *,
    x_azimuth: float = 0.0,
) -> FrameVerdict:
    """Weigh the four frames, each turned clockwise by ``x_azimuth`` degrees, against the data."""
    if not delivered or not set(delivered) <= set(DELIVERED_WITH_UV):
        raise InputError(f"Name the components among {', '.join(DELIVERED_WITH_UV)}.")
    if set(delivered) == {"ZZ"}:
        return FrameVerdict({}, tuple(FRAMES), True)
    agreement = Agreement(delivered, grid, progress)
    if not agreement.has_signal:
        return FrameVerdict({}, tuple(FRAMES), False)
    guesses = [Guess(code, x_azimuth) for code in FRAMES]
    best = min(guesses, key=agreement.misfit)
    if "UV" in agreement.names:
        reversed_uv = [replace(guess, uv_sign=-1) for guess in guesses]
        rival = min(reversed_uv, key=agreement.misfit)
        if agreement.convinces(rival) and agreement.prefers(rival, best):
            guesses, best = reversed_uv, rival
    misfits = {guess.code: agreement.misfit(guess) for guess in guesses}
    plausible = [best] + [g for g in guesses if g != best and not agreement.prefers(best, g)]
    if not agreement.convinces(best):
        plausible = [best] + [guess for guess in guesses if guess != best]
    reading = best.delivery(agreement.names)
    same = all(np.allclose(guess.delivery(agreement.names), reading) for guess in plausible)
    progress.update(0.8)
    return FrameVerdict(
        misfits,
        tuple(guess.code for guess in plausible),
        same,
        best.uv_sign < 0,
        _turned(agreement, best) if agreement.is_complete else None,
    )


def _turned(agreement: Agreement, best: Guess) -> Guess | None:
    """Every level frame is north-east-down or its mirror image, turned; try them all."""
    turns = range(0, 360, _TURN_STEP)
    found = min((Guess(code, t) for code in ("NED", "END") for t in turns), key=agreement.misfit)
    nearby = [Guess(found.code, found.azimuth + t) for t in range(-5, 6)]
    found = min(nearby, key=agreement.misfit)
    if agreement.misfit(best) < _TURNED_RATIO * agreement.misfit(found):
        return None
    if not (agreement.convinces(found) and agreement.prefers(found, best)):
        return None
    # East-north-down turned by 90° is north-west-up, and by 180° east-north-up.
    offsets = {"NED": 0} if found.code == "NED" else {"END": 0, "NWU": 90, "ENU": 180}
    aliases = [Guess(code, (found.azimuth - by + 180) % 360 - 180) for code, by in offsets.items()]
    return min(aliases, key=lambda guess: abs(guess.azimuth))


def check_signs(measured: Mapping[str, Array], grid: Grid, progress: Progress) -> None:
    """Warn where any two of NE, UV and DD would fit one potential with a sign reversed."""
    renamed = {"NE": "XY", "UV": "UV", "DD": "ZZ"}
    delivered = {new: measured[name] for name, new in renamed.items() if name in measured}
    if len(delivered) < 2:
        return
    agreement = Agreement(delivered, grid, progress)
    stated = best = Guess("NED")
    culprit = ""
    # North-west-up reverses NE, and a quarter turn reverses both NE and UV against DD.
    for name, guess in (
        ("UV", Guess("NED", 0, -1)),
        ("NE", Guess("NWU")),
        ("DD", Guess("NED", 90)),
    ):
        if agreement.convinces(guess) and agreement.prefers(guess, best):
            culprit, best = name, guess
    if culprit:
        progress.warn(
            f"{culprit} has the opposite sign to the other grids: one potential leaves "
            f"{agreement.misfit(stated):.0%} of the signal unexplained, and "
            f"{agreement.misfit(best):.0%} with {culprit} reversed. The axes must be north, east "
            "and down, and UV must be (NN − EE)/2. Reverse the sign, or the result will be wrong."
        )
    elif agreement.has_signal:
        progress.info(
            f"One potential leaves {agreement.misfit(stated):.1%} of the signal unexplained."
        )
