import numpy as np
import pytest
from qgis.core import QgsProcessingException, QgsVectorLayer

from ggt.core import Grid
from ggt.scripts.benchmarks.line_survey import LineSurvey
from ggt.tests.harness import UTM, load_features, load_raster, save_features

SURVEY = LineSurvey(lines=14, step=40, masses=15)
FOOT = 1200 / 3937
DOME = (442_700, 3_334_300)


def save_lines(path, columns, *, unit=1.0, crs=UTM, own_z=False):
    """``columns`` makes the fields from the elevations, the lines and the true field."""
    east, north, elevation, line, field = SURVEY.fly()
    fields = {name: values.tolist() for name, values in columns(elevation, line, field).items()}
    rows = [
        (
            f"POINT Z({x / unit} {y / unit} {z})" if own_z else f"POINT({x / unit} {y / unit})",
            dict(zip(fields, values)),
        )
        for x, y, z, *values in zip(east, north, elevation, *fields.values())
    ]
    return save_features(path, rows, crs)


def grid_of(stored, unit=1.0):
    return Grid(*stored.values.shape[-2:], stored.transform, unit)


def dd_error(result, unit=1.0):
    stored = load_raster(result["OUTPUT"])
    truth = SURVEY.field(*grid_of(stored, unit).centres(), result["ELEVATION_USED"])[5]
    return np.std(stored.values[5] - truth) / truth.std()


def falcon(elevation, line, field):
    names = np.char.add("L", line.astype(int).astype(str))
    return {"LINE": names, "GPS_Z": elevation, "A_NE": field[1], "A_UV": (field[0] - field[3]) / 2}


def test_a_falcon_pair_needs_no_settings(run, tmp_path):
    # The survey lies at northing 0, which in a southern zone is the pole.
    lines = save_lines(tmp_path / "lines.gpkg", falcon, crs="EPSG:32651")
    result = run("gridlines", INPUT=lines, OUTPUT="t.tif", OUTPUT_GRAVITY="g.tif")
    stored = load_raster(result["OUTPUT"])
    assert (stored.crs, stored.transform[1], result["FRAME_USED"]) == ("EPSG:32651", 50, "NED")
    assert stored.metadata["GGT_MEASURED"] == "NE,UV"
    assert float(stored.metadata["GGT_ELEVATION"]) == result["ELEVATION_USED"]
    assert "XY = A_NE, UV = A_UV" in run.info
    assert "taken from the field “GPS_Z”" in run.info
    assert "in 14 lines, about" in run.info
    assert "error on the left-out lines" in run.info
    assert not run.warnings
    assert 0 < result["ERROR"] < 2
    assert dd_error(result) < 0.1
    gravity = SURVEY.field(*grid_of(stored).centres(), result["ELEVATION_USED"])[6]
    assert np.std(load_raster(result["OUTPUT_GRAVITY"]).values - gravity) < 0.3 * gravity.std()


def test_chosen_fields_in_feet_and_other_units(run, tmp_path):
    def columns(_elevation, _line, field):
        return {"a": field[1] / 10, "b": (field[3] - field[0]) / 20, "Tzz": -field[5]}

    lines = save_lines(tmp_path / "l.gpkg", columns, unit=FOOT, crs="EPSG:2277", own_z=True)
    result = run(
        "gridlines",
        INPUT=lines,
        XY="a",
        UV="b",
        REVERSE_UV=True,
        UNITS=3,
        CELL_SIZE=40,
        SMOOTHING=170,
        ELEVATION=150,
        EXTENT="1000,7000,2000,6000 [EPSG:2277]",
        OUTPUT="t.tif",
    )
    assert load_raster(result["OUTPUT"]).transform == pytest.approx(
        (1000, 40 / FOOT, 0, 6000, 0, -40 / FOOT)
    )
    assert result["ELEVATION_USED"] == 150
    assert "wavelength of 170 m" in run.info
    assert result["LINE_SPACING"] == pytest.approx(200, rel=0.05)
    assert dd_error(result, FOOT) < 0.05


def test_missing_elevations_and_bad_choices(run, tmp_path):
    lines = save_lines(tmp_path / "l.gpkg", lambda z, n, f: {"Tzz_a": f[5], "Tzz_b": 2 * f[5]})
    for options, message in [
        ({}, "(?s)Several sets.*Tzz_a.*Tzz_b"),
        ({"ZZ": "Tzz_a", "XX": "Tzz_a"}, "both XX and ZZ"),
        ({"ZZ": "absent"}, "no field “absent”"),
    ]:
        with pytest.raises(QgsProcessingException, match=message):
            run("gridlines", INPUT=lines, OUTPUT="t.tif", **options)
    assert not (tmp_path / "t.tif").exists()
    result = run("gridlines", INPUT=lines, FILTER="_A", ELEVATION=80, OUTPUT="t.tif")
    assert "taken to be level at 80 m" in run.warnings
    assert dd_error(result) < 0.3


@pytest.mark.slow
def test_vinton_from_its_xyz_file_to_a_plunge_map_and_its_ties(run, data):
    source = data / "vinton" / "VintonDome.xyz"
    points = run("importlines", INPUT=source, CRS="EPSG:32615", OUTPUT="v.gpkg")["OUTPUT"]
    result = run("gridlines", INPUT=points, OUTPUT="all.tif")
    assert result["FRAME_USED"] == "END"
    assert not run.warnings
    plunge = load_raster(run("tidalplunge", INPUT=result["OUTPUT"], PLUNGE="p.tif")["PLUNGE"])
    east, north = grid_of(plunge).centres()
    away = np.hypot(east - DOME[0], north - DOME[1])
    assert plunge.values[away < 200].max() > 85
    assert plunge.values[(away > 900) & (away < 1100)].mean() < 30

    layer = QgsVectorLayer(points)
    layer.setSubsetString("line_type = 'Tie'")
    ties = np.array([(f["X"], f["Y"], f["Tzz_slv"]) for f in load_features(layer)])
    ties = ties[np.abs(ties[:, :2] - DOME).max(axis=1) <= 2500]
    layer.setSubsetString("line_type = 'Line'")
    stored = load_raster(run("gridlines", INPUT=layer, OUTPUT="lines.tif")["OUTPUT"])
    assert "23,929 samples" in run.info
    rows, columns = np.rint(grid_of(stored).index(ties[:, 0], ties[:, 1])).astype(int)
    assert np.std(stored.values[5, rows, columns] - ties[:, 2]) <= 9.8
