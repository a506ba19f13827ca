import numpy as np
import pytest
from qgis.core import QgsProcessingException

from ggt.core import Grid, prism_field
from ggt.tests.harness import UTM, load_features, load_raster, save_features

US_FOOT = 1200 / 3937


def ubc(folder, east, north, down, values, corner=(500_000, 7_000_000, 300)):
    """``values`` are ``(north, east, down)`` from the top south-west, as the file orders them."""
    lines = [map(len, (east, north, down)), corner, east, north, down]
    (folder / "a.msh").write_text("".join(" ".join(map(str, line)) + "\n" for line in lines))
    np.savetxt(folder / "a.den", np.ravel(values))
    return {"MESH": folder / "a.msh", "MODEL": folder / "a.den", "OUTPUT": "m.tif", "CRS": UTM}


def test_graded_layers_and_air_arrive_in_their_places(run, tmp_path):
    north, east, down = np.indices((3, 4, 3))
    values = np.where(down < (east > 1), -100, 0.1 * north + 0.01 * east + 0.001 * down)
    model = load_raster(
        run("importmodel", **ubc(tmp_path, [50] * 4, [40] * 3, [10, 20, 45], values))["OUTPUT"]
    )
    assert (model.transform, model.crs) == ((500_000, 50, 0, 7_000_120, 0, -40), UTM)
    assert model.bands == [f"Elevation {z} m" for z in ("300 to 290", "290 to 270", "270 to 225")]
    assert model.values[2, 0, 3] == 232
    assert model.values[0, 2, 1] == 10
    assert np.isnan(model.values).sum() == np.isnan(model.values[0, :, 2:]).sum() == 6
    assert not run.warnings


PADDED = [[130, 70, 50, 50, 50, 50, 70, 130], [100, 40, 40, 40, 60], [20, 30]]


def test_padding_is_left_out_with_its_share_of_the_mass(run, tmp_path):
    values = np.random.default_rng(0).uniform(-0.3, 0.3, (5, 8, 2))
    model = load_raster(run("importmodel", **ubc(tmp_path, *PADDED, values))["OUTPUT"])
    assert model.transform == (500_200, 50, 0, 7_000_220, 0, -40)
    np.testing.assert_allclose(model.values.T, 1000 * values[3:0:-1, 2:6].swapaxes(0, 1), 1e-6)
    masses = np.abs(values) * np.einsum("e,n,d->ned", *PADDED)
    assert f"hold {1 - masses[1:4, 2:6].sum() / masses.sum():.1%}" in run.warnings


def test_kept_padding_keeps_the_mass_and_the_field(run, tmp_path):
    values = np.random.default_rng(1).uniform(0, 0.3, (5, 8, 2))
    widths = [PADDED[0], [120, 40, 40, 40, 80], PADDED[2]]
    path = run("importmodel", **ubc(tmp_path, *widths, values, (0, 0, 0)), PADDING=1)["OUTPUT"]
    mass = 1000 * np.einsum("ned,e,n,d->", values, *widths)
    assert load_raster(path).values.sum(axis=(1, 2)) @ [20, 30] * 2000 == pytest.approx(mass)
    x, y, z = (np.append(0, np.cumsum(part)) for part in widths)
    expected = sum(
        prism_field(250.0, 130.0, 200.0, [*x[e : e + 2], *y[n : n + 2], -z[d + 1], -z[d]], 1e3 * v)
        for (n, e, d), v in np.ndenumerate(values)
    )
    stations = save_features(tmp_path / "p.gpkg", [("PointZ (250 130 200)", {"id": 1})])
    result = run("forwardmodel", INPUT=path, STATIONS=stations, OUTPUT_POINTS="f.gpkg")
    assert load_features(result["OUTPUT_POINTS"])[0]["gD"] == pytest.approx(expected[6], rel=2e-3)


def test_an_uneven_core_is_cut_to_its_finer_cells_and_keeps_its_air(run, tmp_path):
    values = np.array([[[0.1, 1], [-100, 2], [0.3, 3], [0.4, 4], [0.5, 5], [0.6, 6]]])
    files = ubc(tmp_path, [20, 20, 10, 10, 20, 20], [10], [5, 5], values)
    top, base = load_raster(run("importmodel", **files)["OUTPUT"]).values[:, 0]
    np.testing.assert_allclose(base / 1000, [1, 1, 2, 2, 3, 4, 5, 5, 6, 6])
    assert np.flatnonzero(np.isnan(top)).tolist() == [2, 3]


@pytest.mark.parametrize("in_feet", [False, True])
def test_a_crs_in_feet(run, tmp_path, in_feet):
    files = ubc(tmp_path, [50], [50], [10, 10], [0.1, 0.2], (2e6, 6e5, 300))
    result = run("importmodel", **{**files, "CRS": "EPSG:2229"}, MAP_UNITS=in_feet)
    model, metres = load_raster(result["OUTPUT"]), US_FOOT if in_feet else 1
    assert model.transform[:2] == pytest.approx(np.array([2e6, 50]) * metres / US_FOOT)
    assert float(model.metadata["GGT_TOP"]) == pytest.approx(300 * metres)
    assert ("not in metres" in run.warnings) != in_feet


def test_a_wrong_unit_and_whole_densities_are_noticed(run, tmp_path):
    files = ubc(tmp_path, [50], [50], [10] * 3, [2670, 2970, 2670])
    with pytest.raises(QgsProcessingException, match=r"reaches 2970.*untick"):
        run("importmodel", **files)
    run("importmodel", **files, GRAMS=False)
    assert "median contrast is 2,670" in run.warnings
    model = load_raster(run("importmodel", **files, GRAMS=False, BACKGROUND=2670)["OUTPUT"])
    assert (model.values.ravel().tolist(), run.warnings) == ([0, 300, 0], "")
    files = ubc(tmp_path, [50], [50], [10] * 3, [-1, 0.3, 0.2])
    model = load_raster(run("importmodel", **files, GRAMS=False, NODATA=-1)["OUTPUT"])
    assert "reaches only 0.3" in run.warnings
    assert np.isnan(model.values[0])


def test_laguna_del_maule_goes_out_and_in_unchanged_and_fits_its_data(run, tmp_path, survey_data):
    folder, crs = survey_data / "laguna-del-maule", "EPSG:32719"
    files = {"MESH": folder / "craig_chile.msh", "MODEL": folder / "Lpout.mod"}
    path = run("importmodel", **files, CRS=crs, OUTPUT="a.tif")["OUTPUT"]
    assert not run.warnings
    out = run("exportmodel", INPUT=path, OUTPUT="out.msh")
    back = run(
        "importmodel", MESH=out["MESH_FILE"], MODEL=out["MODEL_FILE"], CRS=crs, OUTPUT="b.tif"
    )
    first, second = load_raster(path), load_raster(back["OUTPUT"])
    np.testing.assert_array_equal(first.values, second.values)
    assert (first.transform, first.metadata) == (second.transform, second.metadata)
    original = np.nan_to_num(np.loadtxt(files["MODEL"]), nan=-100)
    np.testing.assert_allclose(np.loadtxt(out["MODEL_FILE"]), original, rtol=1e-7)

    x, y, z, observed, _ = np.loadtxt(folder / "LdM_grav_obs.grv", skiprows=1).T
    levels = 3000 - np.cumsum([0, *map(float, first.metadata["GGT_THICKNESSES"].split(","))])
    row, column = np.rint(Grid(69, 69, first.transform).index(x, y)).astype(int)
    ground = levels[np.isnan(first.values).sum(axis=0)[row, column]]
    assert np.median(np.abs(ground - z)) < 120
    rows = [("PointZ ({} {} {})".format(*place), {"id": 1}) for place in zip(x, y, z)]
    stations = save_features(tmp_path / "p.gpkg", rows, crs)
    result = run("forwardmodel", INPUT=path, STATIONS=stations, OUTPUT_POINTS="f.gpkg")
    misfit = np.std([point["gD"] for point in load_features(result["OUTPUT_POINTS"])] - observed)
    assert misfit < 0.15


@pytest.mark.parametrize(
    ("air", "grams"),
    [(0, True), (1e-8, True), (0.0012, True), (-1, True), (0, False), (1.2, False)],
)
def test_among_whole_densities_what_weighs_nothing_is_air(run, tmp_path, air, grams):
    # Most of the model is air, and the last column has a cave.
    rock = np.array([[[np.nan, np.nan, np.nan, 2.67]] * 4 + [[np.nan, 3.17, 0, 2.67]]])
    values = np.nan_to_num(rock * (1 if grams else 1000), nan=air)
    files = ubc(tmp_path, [50] * 5, [50], [10] * 4, values)
    model = load_raster(run("importmodel", **files, GRAMS=grams, BACKGROUND=2670)["OUTPUT"])
    np.testing.assert_allclose(model.values[:, 0].T, 1000 * rock[0] - 2670, atol=1e-3)
    assert "13 cells" in run.warnings
    assert "kept as voids" in run.warnings


def test_among_contrasts_zero_is_rock(run, tmp_path):
    files = ubc(tmp_path, [50] * 3, [50], [10] * 2, [0, 0, 0, 2.0, 0, 0])
    assert not np.isnan(load_raster(run("importmodel", **files)["OUTPUT"]).values).any()
    assert not run.warnings


def test_the_contrast_of_air_is_kept_with_a_warning(run, tmp_path):
    files = ubc(tmp_path, [50] * 2, [50], [10] * 2, [-2.67, 0, 0, 0.2])
    assert load_raster(run("importmodel", **files)["OUTPUT"]).values[0, 0, 0] == -2670
    assert "-2.67 lie atop their columns" in run.warnings
