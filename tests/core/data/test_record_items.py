"""A tensor's record survives as a raster's items and as attributes."""

import numpy as np
import pytest

from ggt.core import Grid, InputError, Surface
from ggt.core.data import record_items
from ggt.core.data.tensor_grid import TensorRecord
from ggt.core.error.model import Spectrum, TensorError
from ggt.core.formats.track_text import Track
from ggt.core.runtime.progress import SILENT
from ggt.core.survey.noise import Noise
from ggt.tests.support import Recorder

GRID = Grid.covering((1000, 2000, 3000, 3500), 100, unit=0.3048)
SLOPE = 0.01 * GRID.centres()[0]
RECORD = TensorRecord(
    ("NE", "UV"),
    "Flown; gridded",
    120.5,
    Surface(SLOPE + 80, GRID),
    Surface(SLOPE, GRID),
    TensorError(Surface(SLOPE / 10, GRID), Spectrum.of(100), "made up"),
    Track([np.array([1000 + 2000j, 1000 + 3500j])], ("NE",), Noise((2.0,), (150.0,), 10.0)),
)


@pytest.mark.parametrize("form", ["items", "attributes"])
def test_a_record_comes_back(form):
    items = record_items.as_items(RECORD, GRID, "", SILENT)
    attrs = items if form == "items" else record_items.as_attrs(RECORD)
    again = record_items.read_items(record_items.items_in(attrs), "It", GRID, SILENT)
    assert (again.measured, again.history, again.elevation) == (
        ("NE", "UV"),
        "Flown; gridded",
        120.5,
    )
    np.testing.assert_allclose(again.error.on(GRID), SLOPE / 10, atol=0.011)
    assert again.track.pieces[0].tolist() == [1000 + 2000j, 1000 + 3500j]
    assert (again.track.noise.sizes, again.track.noise.step) == ((2.0,), 10.0)
    for name, height in (("drape", 80), ("ground", 0)):
        surface = record_items.read_surface_item(items, name, "It", GRID, SILENT)
        np.testing.assert_allclose(surface.at(*GRID.centres()), SLOPE + height, atol=0.26)


def test_the_attributes_of_release_1_open_whole():
    attrs = {
        "measured": "NE,UV",
        "elevation": 80.0,
        "error_record": '{"GGT_ERROR": "1.3", "GGT_ERROR_SOURCE": "from the lines", '
        '"GGT_ERROR_SHARED": "yes", "GGT_ERROR_SPECTRUM": "0.001,0.25,0.01,0.75"}',
        "track": '{"components":"NE","sizes":[2.0],"lengths":[0.0],"step":80.0,'
        '"lines":[[50,0,50,4000]]}',
    }
    record = record_items.read_items(record_items.items_in(attrs), "It", GRID, SILENT)
    assert (record.error.size, record.track.pieces[0].tolist()) == (1.3, [50, 50 + 4000j])
    assert record_items.as_attrs(record) == attrs


def test_an_attribute_outranks_its_item():
    items = record_items.items_in({"GGT_ELEVATION": 80.0, "elevation": 0, "GGT_MEASURED": "DD"})
    record = record_items.read_items(items, "It", GRID, SILENT)
    assert (record.elevation, record.measured) == (0, ("DD",))


@pytest.mark.parametrize("text", ["*", "nan"])
def test_a_damaged_elevation_is_warned_of(text):
    log = Recorder()
    assert record_items.read_items({"GGT_ELEVATION": text}, "It", GRID, log).elevation is None
    assert log.warnings == [f"The elevation that It records is “{text}”, and is not used."]


@pytest.mark.parametrize(
    ("attrs", "words"),
    [({"GGT_FORMAT_VERSION": 2}, "format version 2"), ({"elevation": "80 ft"}, "finite number")],
)
def test_what_cannot_be_understood_is_refused(attrs, words):
    with pytest.raises(InputError, match=words):
        record_items.read_items(record_items.items_in(attrs), "It", GRID, SILENT)
