import numpy as np
import pytest
from qgis.core import QgsProcessingException

from ggt.tests.harness import load_raster, save_raster, save_tensor
from ggt.tests.spectral_fields import point_masses, rms
from ggt.tests.support import canobie_grid, centred_grid

GRID = centred_grid(80, 90, 90, 80, turn=30, unit=1200 / 3937)
FIELD = point_masses(GRID)
FEET = "EPSG:2277"


def test_canobie_from_its_pair(run, data):
    files = {name: data / "canobie" / f"FSF_G{name}_2p67_final.ERS" for name in ("NE", "UV")}
    tensor = load_raster(run("derivetensor", **files, OUTPUT="t.tif")["OUTPUT"])
    given = canobie_grid(data, "GDD")[20:-20, 20:-20]
    assert rms(tensor.values[5, 20:-20, 20:-20] - given) < 0.17 * given.std()
    assert tensor.metadata["GGT_MEASURED"] == "NE,UV"
    assert not run.warnings


def test_gravity_in_another_unit_on_a_grid_in_feet(run, tmp_path):
    gravity = save_raster(tmp_path / "g.tif", 10 * FIELD[6], GRID, FEET)
    result = run(
        "derivetensor", GRAVITY=gravity, GRAVITY_UNITS=1, OUTPUT="t.tif", OUTPUT_GRAVITY="o.tif"
    )
    assert rms(load_raster(result["OUTPUT"]).values - FIELD[:6]) < 0.02 * rms(FIELD[:6])
    np.testing.assert_allclose(load_raster(result["OUTPUT_GRAVITY"]).values, FIELD[6], atol=1e-9)


def test_dd_is_found_by_name_in_a_tensor(run, tmp_path):
    tensor = save_tensor(tmp_path / "in.tif", FIELD, GRID, FEET)
    derived = load_raster(run("derivetensor", DD=tensor, OUTPUT="t.tif")["OUTPUT"])
    assert rms(derived.values - FIELD[:6]) < 0.02 * rms(FIELD[:6])


def test_a_wrong_uv_sign_and_gravity_unit_are_warned_of(run, tmp_path):
    grids = {"NE": FIELD[1], "UV": (FIELD[3] - FIELD[0]) / 2, "GRAVITY": 10 * FIELD[6]}
    given = {key: save_raster(tmp_path / f"{key}.tif", g, GRID, FEET) for key, g in grids.items()}
    run("derivetensor", **given, GRAVITY_UNITS=1, OUTPUT="t.tif")
    assert "UV has the opposite sign" in run.warnings
    run("derivetensor", **given, REVERSE_UV=True, OUTPUT="t.tif")
    assert run.log.warnings[-1].startswith("gD appears to be in µm/s²")


def test_half_a_pair_or_nothing_is_refused(run, tmp_path):
    with pytest.raises(QgsProcessingException, match=r"NE alone.*NE with UV"):
        run("derivetensor", NE=save_raster(tmp_path / "ne.tif", FIELD[1], GRID), OUTPUT="t.tif")
    with pytest.raises(QgsProcessingException, match="No component is given"):
        run("derivetensor", OUTPUT="t.tif")
