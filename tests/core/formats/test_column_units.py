"""The units that the header of a line file gives."""

import pytest

from ggt.core import read_lines
from ggt.tests.support import Recorder

ROWS = "1000.0 2000.0  300.0   12.5\n1000.0 2100.0  310.0   13.5\n"
DEFINITIONS = (
    "DEFN 1 ST=RECD,RT=;X:F6.1:UNIT={0}\nDEFN 2 ST=RECD,RT=;Y:F7.1:UNIT={0}\n"
    "DEFN 3 ST=RECD,RT=;Altitude:F7.1:UNIT={0},NULL=-99.9\n"
    "DEFN 4 ST=RECD,RT=;Tzz:F7.1:UNITS={1};END DEFN\n"
)


@pytest.mark.parametrize("kind", ["csv", "xyz", "dat"])
@pytest.mark.parametrize("units", [("m", "Eotvos"), ("ft", "mGal/km")])
def test_positions_are_converted_and_other_foreign_units_are_warned_of(tmp_path, kind, units):
    header = "X Y Altitude Tzz\n{0} {0} {0} {1}\n".format(*units)
    if kind == "dat":
        (tmp_path / "lines.dfn").write_text(DEFINITIONS.format(*units))
    text = {
        "csv": "\n".join(",".join(line.split()) for line in (header + ROWS).splitlines()),
        "xyz": "".join(f"/ {line}\n" for line in header.splitlines()) + "Line 1\n" + ROWS,
        "dat": ROWS,
    }
    (tmp_path / f"lines.{kind}").write_text(text[kind])
    lines = read_lines(tmp_path / f"lines.{kind}", progress=(log := Recorder()))
    assert lines["easting"][0] == pytest.approx(304.8 if units[0] == "ft" else 1000)
    assert (lines["Altitude"][0], lines["Tzz"][0]) == (300, 12.5)
    said = "Altitude in ft, Tzz in mGal/km" in " ".join(log.warnings)
    assert said == (units[0] == "ft")
