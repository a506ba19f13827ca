import sys

import numpy as np
import pytest
from qgis.core import QgsMapRendererSequentialJob, QgsMapSettings, QgsRectangle, QgsVectorLayer
from qgis.PyQt.QtCore import QSize

from ggt.core.forward.scenes import Block
from ggt.core.kernels.point import point_field
from ggt.tests.harness import load_features, save_tensor
from ggt.tests.support import centred_grid


def ink(path, centre, reach):
    """East and north offsets, in map units, of the dark pixels that QGIS draws around a point."""
    layer = QgsVectorLayer(path)
    settings = QgsMapSettings()
    settings.setLayers([layer])
    settings.setDestinationCrs(layer.crs())
    settings.setOutputSize(QSize(160, 160))
    x, y = centre.x(), centre.y()
    settings.setExtent(QgsRectangle(x - reach, y - reach, x + reach, y + reach))
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    image = job.renderedImage()
    dark = [(c, r) for c, r in np.ndindex(160, 160) if image.pixelColor(c, r).red() < 128]
    return (np.array(dark) - 79.5) * (reach / 80, -reach / 80)


@pytest.mark.parametrize(("crs", "unit"), [("EPSG:32751", 1), ("EPSG:2277", 0.3048006), ("", 1)])
def test_bar_is_drawn_along_the_strike_at_its_length(run, tmp_path, monkeypatch, crs, unit):
    grid = centred_grid(8, 8, unit=unit, centre=(7e5, 3e6))
    field = Block("", 7e5, 3e6, 1e6, 200, 300, 500, 500, 30).field(*grid.centres())
    tensor = save_tensor(tmp_path / "t.tif", field, grid, crs)
    for name in ["scipy", *(name for name in sys.modules if name.startswith("scipy."))]:
        monkeypatch.setitem(sys.modules, name, None)
    path = run("directionticks", INPUT=tensor, SPACING=400, OUTPUT="k.gpkg")["OUTPUT"]
    (tick,) = load_features(path)
    pixels = unit * ink(path, tick["geometry"].asPoint(), 250 / unit)
    along, across = (pixels @ [[0.5, 0.866], [0.866, -0.5]]).T
    assert np.abs(across).max() < 6
    assert np.ptp(along) == pytest.approx(tick["length"], rel=0.04)


@pytest.mark.parametrize("azimuth", [60, 200])
def test_arrow_is_drawn_with_its_head_towards_the_mass(run, tmp_path, azimuth):
    grid = centred_grid(8, 8, centre=(5e5, 7e6))
    way = np.array([np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))])
    field = point_field(*grid.centres(), 0.0, (*((5e5, 7e6) + 3000 * way), -900), 1e13)
    tensor = save_tensor(tmp_path / "t.tif", field, grid)
    path = run("directionticks", INPUT=tensor, DIRECTION=1, SPACING=400, OUTPUT="k.gpkg")["OUTPUT"]
    (tick,) = load_features(path)
    assert tick["azimuth"] == pytest.approx(azimuth, abs=0.5)
    heavy = ink(path, tick["geometry"].asPoint(), 250).mean(axis=0)
    assert heavy @ way > 0.99 * np.hypot(*heavy) > 50
