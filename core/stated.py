"""What a file or an array states of its own values: fill, valid range, packing, unit and sign.

The rules are those of the CF conventions (sections 2.5.1, 4.3 and 8.1). GDAL's bands, netCDF's
variables and the attributes of xarray and pandas all come down to one ``Stated``.
"""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .arrays import Array
from .errors import InputError
from .naming import option
from .options import shown
from .runtime.progress import SILENT, Progress
from .units import KILOGRAMS, parse_unit, unit_name

#: What netCDF leaves in cells that were never written. Its fill for floats is a dummy anyway.
_DEFAULT_FILLS = {"i2": -32767, "u2": 65535, "i4": 1 - 2**31, "u4": 2**32 - 1}
# GMT fills the gap with a placeholder.
_NO_UNIT = re.compile(r"(?i)[-?*]|n/?a|none|\*?un(known|defined|specified)|[xyz]|user_._unit")
_KINDS = {"E": "gradients", "mGal": "gravity", "m": "length", KILOGRAMS: "density", "kg": "mass"}
#: The attributes in which rioxarray lists a value for each band, and what one band's is called.
BAND_LISTS = {
    "long_name": "long_name",
    "units": "units",
    "scales": "scale_factor",
    "offsets": "add_offset",
    "nodatavals": "_FillValue",
}
#: The options with which a user chooses the unit of gradients and of gravity.
UNIT_OPTIONS = {"E": "unit", "mGal": "gravity_unit"}


@dataclass(frozen=True)
class Stated:
    """The defaults state nothing."""

    unit: str = ""
    #: Stored values that mark a gap, and the least and the most that a stored value may be.
    fills: tuple[float, ...] = ()
    valid: tuple[float, float] = (-math.inf, math.inf)
    scale: float = 1.0
    offset: float = 0.0
    #: ``"up"`` or ``"down"``, if it says which way a length or gravity grows.
    positive: str = ""
    #: What to add to negative integers that stand for unsigned ones.
    wrap: int = 0

    def __post_init__(self) -> None:
        unit = self.unit.strip()
        object.__setattr__(self, "unit", "" if _NO_UNIT.fullmatch(unit) else unit)

    @classmethod
    def of(cls, values: Any, subject: str) -> Stated:
        """From the attributes of xarray's or pandas' ``values``. Other arrays state nothing."""
        encoding = getattr(values, "encoding", {})
        if not (encoding or getattr(values, "attrs", None)):
            return _NOTHING
        attrs = band_attrs(values)
        if isinstance(attrs.get("units"), Mapping):
            # pandas hands a table's attributes to each of its columns.
            attrs = {**attrs, "units": attrs["units"].get(getattr(values, "name", None))}
        return cls.by_cf(attrs, getattr(values, "dtype", None), subject, encoding)

    @classmethod
    def by_cf(
        cls, attrs: Mapping[str, Any], dtype: Any, subject: str, done: Mapping[str, Any] = {}
    ) -> Stated:
        """``done`` holds the attributes that a reader has applied, as xarray's ``encoding``."""

        def numbers(key: str, *default: float, source: Mapping[str, Any] = attrs) -> list[float]:
            if source.get(key) is None:
                return list(default)
            try:
                found = np.array(source[key], float).ravel().tolist()
            except (TypeError, ValueError):
                found = []
            if not found or (default and (len(found) != len(default) or np.isnan(found).any())):
                raise InputError(f"The {key} of {subject} is {shown(source[key])}. Correct it.")
            return found

        (scale,), (offset,) = numbers("scale_factor", 1.0), numbers("add_offset", 0.0)
        (old_scale,) = numbers("scale_factor", 1.0, source=done)
        (old_offset,) = numbers("add_offset", 0.0, source=done)
        stored = np.dtype(done.get("dtype", dtype if isinstance(dtype, np.dtype) else float))
        unsigned = str({**done, **attrs}.get("_Unsigned")).lower() == "true" and stored.kind == "i"
        wrap = 256**stored.itemsize if unsigned else 0
        fills = [*numbers("_FillValue"), *numbers("missing_value"), *numbers("nodata")]
        low, high = numbers(
            "valid_range", *numbers("valid_min", -math.inf), *numbers("valid_max", math.inf)
        )
        low, high = (end + wrap * (end < 0) for end in (low, high))
        packed = (scale, offset, old_scale, old_offset) != (1, 0, 1, 0)
        if packed and stored.kind in "iu":
            limits = [attrs[key] for key in attrs if str(key).startswith("valid_")]
            if any(np.asarray(limit).dtype.kind == "f" for limit in limits):
                # Against CF, but common: limits in floating point are those of unpacked values.
                ends = (np.array([low, high]) - offset - old_offset) / (scale * old_scale or 1)
                low, high = np.sort(np.rint(ends)).tolist()
            default = _DEFAULT_FILLS.get(stored.str[1:])
            if default and not ({"_FillValue", "rasterio_dtype"} & {*attrs, *done} or wrap):
                low, high = (
                    (max(low, default + 1), high) if default < 0 else (low, min(high, default - 1))
                )
            # Half a step keeps the limits themselves, however unpacking has rounded them.
            low, high = low - 0.5, high + 0.5
        low, high = sorted(end * old_scale + old_offset for end in (low, high))
        return cls(
            str(attrs.get("units") or attrs.get("unit") or attrs.get("Units") or ""),
            tuple(fill for fill in fills if not math.isnan(fill)),
            (low, high),
            scale or 1.0,
            offset,
            direction_of(attrs),
            wrap if "_Unsigned" in attrs else 0,
        )

    @property
    def direction(self) -> dict[str, str]:
        """The metadata by which a copy of the values keeps their sign's meaning."""
        return {"positive": self.positive} if self.positive else {}

    def unpack(self, stored: Array, subject: str, progress: Progress = SILENT) -> Array:
        """True values, with NaN in the gaps. ``stored`` is left as it is, and may be returned."""
        values = stored + float(self.wrap) * (stored < 0) if self.wrap else stored
        gaps = np.zeros((), bool)
        # A limit is compared in the precision of the values, which may not be able to hold it.
        own = stored.dtype.type if stored.dtype.kind == "f" else float
        with np.errstate(over="ignore", invalid="ignore"):
            for fill in self.fills:
                gaps = gaps | (stored == own(fill))
            if self.valid != _NOTHING.valid:
                outside = (values < own(self.valid[0])) | (values > own(self.valid[1]))
                if (outside & ~gaps).any():
                    progress.warn(
                        f"Values outside the valid range of {subject} are read as nodata."
                    )
                gaps = gaps | outside
            if (self.scale, self.offset) != (1, 0):
                values = values.astype(float) * self.scale + self.offset
        return np.where(gaps, np.nan, values) if gaps.any() else values

    def factor(
        self, unit: str, subject: str, progress: Progress = SILENT, chosen: float | None = None
    ) -> float:
        """What takes the values to our ``unit``, or with none to ours of the stated kind.

        ``chosen`` is the size of a unit that the user chose. It replaces the stated one.
        """
        said = self.unit
        kind, size = parse_unit(said) if said else (unit, 1.0)
        unit = unit or kind
        if chosen is not None:
            if said and (kind, size) != (unit, chosen):
                progress.warn(
                    f"{subject} states the unit “{said}”, but {option(UNIT_OPTIONS[unit])} is "
                    f"{unit_name(chosen, unit)}, which is used. If the data are right, leave that "
                    "at its default."
                )
            size = chosen
        elif kind != unit or not size:
            raise InputError(
                f"{subject} is in “{said}”, which is not a known unit of {_KINDS.get(unit, 'it')}. "
                f"Check that it is the right one. If so, convert it to {unit or 'a usual unit'}, "
                "and set its `units` so (for a raster, with gdal_edit -units)."
            )
        elif size != 1:
            progress.info(f"{subject} is in {said}, and is converted to {unit}.")
        if (unit, self.positive) in (("m", "down"), ("mGal", "up")):
            progress.info(f"{subject} is positive {self.positive}, so its sign is reversed.")
            return -size
        return size


_NOTHING = Stated()


def band_attrs(values: Any) -> dict[str, Any]:
    """The attributes of a band that was picked from a stack, with its own entry of each list."""
    given = getattr(values, "attrs", {})
    lists = {key: given[key] for key in BAND_LISTS if np.ndim(given.get(key)) == 1}
    attrs = {key: value for key, value in given.items() if key not in lists}
    # A selection keeps the whole of each list, so a band goes by its number and not its place.
    band = np.asarray(getattr(values, "coords", {}).get("band", 0) if lists else 0)
    number = band.item() if band.size == 1 and band.dtype.kind in "iu" else 0
    for key, entries in lists.items():
        if 1 <= number <= len(entries) or len(set(entries)) == 1:
            attrs[BAND_LISTS[key]] = entries[min(number, len(entries)) - 1]
        elif key != "long_name":
            raise InputError(f"The bands differ in their {key}: {entries}. Pass each on its own.")
    return attrs


def direction_of(attrs: Mapping[str, Any], name: str = "") -> str:
    """``"up"``, ``"down"`` or nothing. CF's ``positive``, in any case, outranks a name."""
    positive = str(attrs.get("positive", "")).strip().lower()
    if positive in ("up", "down"):
        return positive
    return "down" if "depth" in f"{attrs.get('standard_name', '')} {name}".lower() else ""


def as_numbers(values: Any, subject: str) -> Array:
    """An array in its own precision, with NaN for what NumPy or pandas masks."""
    try:
        if hasattr(values, "isna") and np.asarray(values).dtype == object:
            values = np.where(values.isna(), np.nan, np.asarray(values))
        elif isinstance(values, (list, tuple)) and any(map(np.ma.isMaskedArray, values)):
            values = np.ma.stack(values)
        array = np.asanyarray(values)
        if array.dtype.kind in "cmM":
            raise TypeError
        if array.dtype.kind not in "fiub" or np.ma.is_masked(array):
            array = np.ma.filled(array.astype(float), np.nan)
    except (TypeError, ValueError):
        raise InputError(f"{subject} is {shown(values)}. Give numbers of one shape.") from None
    return np.asarray(array)


def as_stated(values: Any, subject: str, unit: str | None) -> Array:
    """Numbers as they state themselves, in our ``unit`` unless that is ``None``."""
    stated = Stated.of(values, subject)
    array = stated.unpack(as_numbers(values, subject), subject)
    factor = 1.0 if unit is None else stated.factor(unit, subject)
    return array if factor == 1 else array * factor
