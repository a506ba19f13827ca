"""Faults that users of similar tools report, ruled out for every algorithm that they concern."""

import gc
import os
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException, QgsRasterLayer, QgsVectorLayer

from ggt.core import Grid
from ggt.core.tensor.frames import FRAMES
from ggt.tests.cases import BODY, CASES, EAST, NORTH, PROBES, Inputs, layout
from ggt.tests.harness import (
    Log,
    Runner,
    load_features,
    load_raster,
    run_in_background,
    save_raster,
)
from ggt.tests.safety import files_limited_to

US_FOOT = 1200 / 3937
ODD_NAME = '=<b>"x"&$y$ '
READ_FILES = [case.key for case in CASES if case.key != "examplesurvey"]
READ_RASTERS = [key for key in READ_FILES if key not in ("importlines", "gridlines", "importmodel")]
# These look only at which cells are valid, so any raster serves.
NEED_NO_VALUES = ("simulatedensity", "cokrigingvariance", "rankcomponents", "resolution")
STREAMED = (
    "buildtensor",
    "importgrid",
    "invariants",
    "curvatures",
    "tidalplunge",
    "attributeerror",
)


def cases(keys=None, but=()):
    chosen = [c for c in CASES if (keys is None or c.key in keys) and c.key not in but]
    return pytest.mark.parametrize("case", chosen, ids=lambda case: case.key)


def attempt(run, case, inputs, log=None, **changes):
    outputs = case.outputs(inputs.folder.parent / f"{inputs.folder.name} results")
    return run(case.key, log, **{**case.parameters(inputs), **outputs, **changes})


def refusal(run, case, inputs, **changes):
    """The message of a run that must fail cleanly."""
    with pytest.raises(QgsProcessingException) as caught:
        attempt(run, case, inputs, **changes)
    assert "Traceback" not in str(caught.value)
    assert not (inputs.folder.parent / f"{inputs.folder.name} results").exists()
    return str(caught.value)


@pytest.fixture(scope="module")
def plain(provider, tmp_path_factory):
    return Inputs(tmp_path_factory.mktemp("plain") / "inputs")


@pytest.fixture(scope="module")
def reference(plain):
    """Each case's results on the plain inputs, made once."""
    made = {}

    def results(case):
        if case.key not in made:
            outputs = case.outputs(plain.folder.parent / case.key)
            made[case.key] = Runner(plain.folder)(case.key, **case.parameters(plain), **outputs)
        return made[case.key]

    return results


@pytest.fixture
def agrees(reference, plain):
    def check(case, results, inputs, tolerance):
        assert set(results) == set(reference(case))
        if case.probe:
            expected = case.probe(reference(case), plain)
            allowed = tolerance * np.abs(expected).max()
            found = case.probe(results, inputs)
            np.testing.assert_allclose(found, expected, atol=allowed, rtol=0, equal_nan=False)

    return check


@pytest.fixture
def unrendered(reference, case, monkeypatch):
    """Reports build their plots but make no pixels, which would take most of a small run.

    Plots are rendered for the reference, for turned cells, for holes and for odd names.
    """
    reference(case)
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)


def test_the_table_holds_every_algorithm(provider):
    keys = [a.name() for a in provider.algorithms() if a.groupId() != "workflows"]
    assert sorted(case.key for case in CASES) == sorted(keys)


@cases(["buildtensor", "importsurvey", "gridlines"])
@pytest.mark.parametrize("frame", FRAMES)
def test_each_frame_is_found_and_a_wrong_one_is_named(run, tmp_path, case, frame):
    inputs = Inputs(tmp_path / "in", frame=frame)
    results = attempt(run, case, inputs, FRAME=0)
    assert results["FRAME_USED"] == frame
    np.testing.assert_allclose(case.probe(results, inputs), BODY.field(*PROBES)[:6], atol=4)
    attempt(run, case, inputs, FRAME=(list(FRAMES).index(frame) + 1) % 4 + 1)
    assert FRAMES[frame].label in run.warnings


@cases(["cokriging", "invertdensity"])
def test_a_dense_cube_gives_positive_density(reference, case):
    density = load_raster(reference(case)["DENSITY"]).values
    assert density[1, 21, 24] > 100
    assert density.max() > -2 * density.min()


@cases(READ_FILES)
@pytest.mark.parametrize(
    ("grid", "crs"),
    [
        (layout(south_up=True), "EPSG:32751"),
        (layout(width=50.0001), "EPSG:32751"),
        (layout(unit=US_FOOT), "EPSG:2229"),
    ],
    ids=["south-up", "nearly square", "feet"],
)
@pytest.mark.usefixtures("unrendered")
def test_the_same_cells_stored_another_way_give_the_same(run, tmp_path, agrees, case, grid, crs):
    inputs = Inputs(tmp_path / "in", grid, crs)
    results = attempt(run, case, inputs)
    agrees(case, results, inputs, 2e-3)
    if case.key != "section":
        assert {load_raster(v).crs for v in results.values() if str(v).endswith(".tif")} <= {crs}


@cases(READ_RASTERS)
@pytest.mark.parametrize(
    "grid", [layout(turn=30), layout(20, height=100, width=50)], ids=["turned", "oblong"]
)
def test_turned_and_oblong_cells_give_the_same_on_the_ground(run, tmp_path, agrees, case, grid):
    inputs = Inputs(tmp_path / "in", grid)
    # A UBC mesh cannot be turned, and says so; VTK can.
    changes = {"OUTPUT": "model.vtk"} if case.key == "exportmodel" else {}
    results = attempt(run, case, inputs, **changes)
    if not changes:
        agrees(case, results, inputs, case.resampling)
    if case.holes:
        np.testing.assert_allclose(load_raster(results[case.holes]).transform, grid.transform)


@cases(READ_FILES)
def test_degrees_work_cell_by_cell_and_are_otherwise_refused(run, tmp_path, agrees, case):
    stated = Grid(40, 44, (123.0, 50 / 99_000, 0, -27.0, 0, -50 / 110_800))
    inputs = Inputs(tmp_path / "in", crs="EPSG:4326", stated=stated)
    if case.key in ("importlines", "directionticks", "importsurvey") or case.per_cell:
        try:
            results = attempt(run, case, inputs)
        except QgsProcessingException:
            assert not case.per_cell
        else:
            agrees(case, results, inputs, 1e-4)
            return
    assert re.search("in degrees.*Reproject", refusal(run, case, inputs))


@cases(READ_FILES)
@pytest.mark.usefixtures("unrendered")
def test_with_no_crs_metres_are_assumed_with_a_warning(run, tmp_path, agrees, case):
    inputs = Inputs(tmp_path / "in", crs="")
    agrees(case, attempt(run, case, inputs), inputs, 2e-3)
    assert case.per_cell or "no CRS" in run.warnings


def with_holes(filler):
    """Saves surveys with a ragged edge, a hole, and a gap that only their first band has."""

    def save(path, values, grid, crs, bands, metadata):
        if path.stem not in ("dem", "model"):
            values[:, HOLES] = filler
            values[0, HOLES] = np.float32(filler) if filler != -99999 else -1e32
        if path.stem in ("tensor", "TXX", "NE", "gravity"):
            values[0, OWN_GAP] = filler
        return save_raster(path, values, grid, crs, bands, nodata=None, metadata=metadata)

    return save


_ROW, _COLUMN = np.indices((40, 44))
HOLES = (_COLUMN < 2 + _ROW % 3) | (np.hypot(_ROW - 8, _COLUMN - 33) < 3)
OWN_GAP = (_ROW == 33) & (abs(_COLUMN - 12) < 3)


@cases(READ_RASTERS, but=("forwardmodel", "section", "exportmodel"))
def test_holes_stay_holes_and_dummies_are_not_data(run, tmp_path, agrees, case):
    blank = Inputs(tmp_path / "blank", save=with_holes(np.nan))
    expected = attempt(run, case, blank)
    agrees(case, expected, blank, 0.03)
    results = attempt(run, case, Inputs(tmp_path / "dummies", save=with_holes(-99999)))
    for key, path in results.items():
        if str(path).endswith(".tif"):
            np.testing.assert_allclose(load_raster(path).values, load_raster(expected[key]).values)
    if case.holes:
        values = load_raster(results[case.holes]).values.reshape(-1, 40, 44)
        assert (np.isnan(values) == (HOLES | OWN_GAP)).all()


@cases(["buildtensor", "importsurvey", "derivetensor", "curvatures", "locatesources"])
@pytest.mark.parametrize("fault", ["grid", "CRS"])
def test_the_odd_raster_out_is_named(run, tmp_path, case, fault):
    def save(path, values, grid, crs, bands, metadata):
        if path.stem in ("TXX", "UV", "gravity") and fault == "grid":
            grid = Grid(*grid.shape, (grid.transform[0] + 25, *grid.transform[1:]))
        elif path.stem in ("TXX", "UV", "gravity"):
            crs = "EPSG:32752"
        return save_raster(path, values, grid, crs, bands, metadata=metadata)

    message = refusal(run, case, Inputs(tmp_path / "in", save=save))
    assert re.search(rf"(TXX|UV|gravity)(\.tif)?” (is on|has) another {fault}", message)


@cases(READ_RASTERS)
@pytest.mark.usefixtures("unrendered")
def test_scaled_compressed_integers_give_the_same(run, tmp_path, agrees, case):
    def save(path, values, grid, crs, bands, metadata):
        scale, offset = float(np.ptp(values)) / 60_000, float(values.max() + values.min()) / 2
        stored = np.round((values - offset) / scale).astype(np.int16)
        save_raster(path, stored, grid, crs, bands, -32768, metadata, ["COMPRESS=DEFLATE"])
        dataset = gdal.Open(str(path), gdal.GA_Update)
        for band in range(len(values)):
            dataset.GetRasterBand(band + 1).SetScale(scale)
            dataset.GetRasterBand(band + 1).SetOffset(offset)
        return str(path)

    inputs = Inputs(tmp_path / "in", save=save)
    agrees(case, attempt(run, case, inputs), inputs, 0.01)


@cases(READ_RASTERS)
def test_a_truncated_raster_is_named_as_such(run, tmp_path, case):
    def save(path, *arguments, metadata):
        whole = save_raster(tmp_path / "whole.tif", *arguments, metadata=metadata)
        gdal.Translate(str(path), whole, creationOptions=["COPY_SRC_OVERVIEWS=YES"])
        os.truncate(path, path.stat().st_size - 3000)
        return str(path)

    assert "truncated" in refusal(run, case, Inputs(tmp_path / "in", save=save))


@cases(READ_RASTERS)
def test_a_raster_with_no_data_is_refused(run, tmp_path, case):
    def save(path, values, *arguments, metadata):
        return save_raster(path, values * np.nan, *arguments, metadata=metadata)

    assert re.search("nodata|valid cell", refusal(run, case, Inputs(tmp_path / "in", save=save)))


@cases(
    READ_RASTERS, but=("buildtensor", "importsurvey", "importgrid", "derivetensor", *NEED_NO_VALUES)
)
def test_the_wrong_kind_of_raster_is_refused_with_the_remedy(run, tmp_path, case):
    inputs = Inputs(tmp_path / "in")
    inputs.tensor = inputs.model = inputs.gravity
    assert re.search("not a (tensor.*Build tensor|layered.*Cokriging)", refusal(run, case, inputs))


@cases(["forwardbodies", "forwardmodel", "terraincorrection"])
def test_stations_on_corners_faces_and_edges_are_finite_or_counted(run, tmp_path, case):
    inputs = Inputs(tmp_path / "in")
    top = {"forwardbodies": -140.0, "forwardmodel": -100.0, "terraincorrection": 0.0}[case.key]
    corner = BODY.outline()[0] if case.key == "forwardbodies" else np.array([EAST, NORTH])
    places = [(0, 0, 300), (0, 0, 0), (-25, -25, 0), (1e-9, -25, 0), (25, 25, -1), (25, 25, 88)]
    paths = [[corner + np.array(place[:2])] for place in places]
    stations = inputs.features("stations", "POINT", paths, [{"z": top + p[2]} for p in places])
    parameters = {**case.parameters(inputs), "STATIONS": stations, "ELEVATION_FIELD": "z"}
    for key in ("OBSERVED", "ELEVATION", *(["INPUT"] if "DEM" in parameters else [])):
        parameters.pop(key, None)
    points = load_features(run(case.key, **parameters, OUTPUT_POINTS="p.gpkg")["OUTPUT_POINTS"])
    missing = sum(any(point[name] is None for name in ("NN", "NE", "ND", "DD")) for point in points)
    assert points[0]["DD"] is not None
    assert all(point["DD"] is None or abs(point["DD"]) < 1e4 for point in points)
    assert missing == 0 or re.search(rf"\b{missing}\b", run.warnings)


@cases(["cokrigingvariance", "cokriging", "invertdensity", "resolution"])
@pytest.mark.usefixtures("unrendered")
def test_stations_on_the_top_of_the_mesh_give_finite_results(run, plain, tmp_path, case):
    results = attempt(run, case, Inputs(tmp_path / "in"), HEIGHT=0)
    rasters = [path for key, path in results.items() if str(path).endswith(".tif")]
    assert not any(np.isinf(load_raster(path).values).any() for path in rasters)
    assert np.isfinite(load_raster(rasters[0]).values).all()


def hollow(side):
    """Saves rasters that claim ``side`` × ``side`` cells and take no room."""

    def save(path, values, grid, crs, bands, metadata):
        small = save_raster(path.with_suffix(".small"), values, grid, crs, bands, metadata=metadata)
        west, north = grid.transform[0], grid.transform[3]
        bounds = west, north, west + 50 * side, north - 50 * side
        options = {"format": "VRT", "width": side, "height": side, "outputBounds": bounds}
        gdal.Translate(str(path), small, **options)
        return str(path)

    return save


@cases(but=(*STREAMED, "importlines", "importsurvey", "directionticks", "section", "resolution"))
def test_a_problem_too_large_is_refused_with_the_estimate(run, tmp_path, monkeypatch, case):
    monkeypatch.setenv("GGT_MEMORY_GB", "2")
    changes = {"CELL_SIZE": 0.02} if case.key in ("examplesurvey", "gridlines") else {}
    if case.key == "importmodel":
        changes = {"MESH": tmp_path / "huge.msh"}
        changes["MESH"].write_text("30000 30000 3\n0 0 0\n30000*50\n30000*50\n3*50\n")
    message = refusal(run, case, Inputs(tmp_path / "in", save=hollow(30_000)), **changes)
    assert re.search(r"needs about [\d,.]+ [GT]B of memory, and 2.0 GB is available\. \w", message)


@cases(["resolution"])
def test_too_many_readings_and_prisms_are_refused_with_their_counts(run, tmp_path, case):
    message = refusal(run, case, Inputs(tmp_path / "in", save=hollow(30_000)))
    assert re.search(r"[\d,]+ readings and [\d,]+ prisms are too many.*or fewer", message)


@pytest.mark.parametrize(
    ("key", "changes"),
    [
        ("invertdensity", {"MINIMUM": 100, "MAXIMUM": -100}),
        ("filtertensor", {"LOW_PASS": 900, "HIGH_PASS": 200}),
        ("forwardbodies", {"TOP_FIELD": "bottom", "BOTTOM_FIELD": "top"}),
    ],
)
def test_a_minimum_above_its_maximum_is_refused(run, tmp_path, key, changes):
    (case,) = [case for case in CASES if case.key == key]
    message = refusal(run, case, Inputs(tmp_path / "in"), **changes)
    assert re.search("above|below|longer|shorter|less", message)


@cases()
@pytest.mark.usefixtures("unrendered")
def test_a_background_run_returns_its_paths_and_loads_styled_layers(plain, project, case):
    outputs = list(case.outputs(plain.folder))
    (results,) = run_in_background(
        (case.key, case.parameters(plain), outputs), before_loading=gc.collect
    )
    layers = project.mapLayers()
    for key in outputs:
        assert results[key] in layers or Path(results[key]).is_file()
    for layer in layers.values():
        assert layer.name() not in outputs
        if isinstance(layer, QgsRasterLayer):
            assert layer.renderer().type() in ("singlebandpseudocolor", "hillshade")
    assert layers or case.key == "exportmodel"


def test_only_the_loader_and_the_hand_over_touch_the_project_or_the_gui():
    folder = Path(sys.modules["ggt.processing_provider"].__file__).parent
    pattern = r"QgsProject\b|\biface\b|\.project\(\)|QtWidgets|qgis\.gui|pyplot\b(?!,)"
    users = [p.name for p in folder.rglob("*.py") if re.search(pattern, p.read_text("utf-8"))]
    assert sorted(users) == ["loading.py", "main_thread.py"]


@cases()
def test_odd_paths_and_names_work_and_stay_text(run, tmp_path, agrees, case):
    inputs = Inputs(tmp_path / "Thüringen åäö" / "重力", prefix=ODD_NAME)
    outputs = case.outputs(inputs.folder)
    odd = {key: str(inputs.folder / (ODD_NAME + Path(path).name)) for key, path in outputs.items()}
    results = attempt(run, case, inputs, **odd)
    agrees(case, results, inputs, 2e-3)
    for path in (path for path in results.values() if str(path).endswith(".html")):
        assert '<b>"x"' not in Path(path).read_text(encoding="utf-8")


@pytest.mark.parametrize("key", ["importlines", "comparelinework"])
def test_users_text_is_no_formula_in_a_csv(run, tmp_path, key):
    (case,) = [case for case in CASES if case.key == key]
    path = attempt(run, case, Inputs(tmp_path / "in", prefix=ODD_NAME), OUTPUT="out.csv")["OUTPUT"]
    names = QgsVectorLayer(path).fields().names()
    assert any("<b>" in name for name in names)
    assert not re.search(r'(^|,)"?=', Path(path).read_text(encoding="utf-8-sig"), re.MULTILINE)


@cases(READ_FILES)
def test_an_output_may_not_overwrite_an_input(run, tmp_path, case):
    inputs = Inputs(tmp_path / "in")
    files = [Path(v) for v in case.parameters(inputs).values() if str(v).startswith(str(tmp_path))]
    victim = files[0] if files[0].is_file() else min(files[0].iterdir())
    before, (key, *_) = victim.read_bytes(), case.outputs(tmp_path)
    assert "would overwrite the input" in refusal(run, case, inputs, **{key: str(victim)})
    assert victim.read_bytes() == before


@pytest.fixture
def older_files(tmp_path, case):
    """Outputs that already exist. Afterwards they, and nothing else, must be there unchanged."""
    outputs = case.outputs(tmp_path)
    for path in outputs.values():
        Path(path).write_text("older")
    yield outputs
    assert {str(p): p.read_text() for p in tmp_path.iterdir()} == dict.fromkeys(
        outputs.values(), "older"
    )


@cases()
@pytest.mark.parametrize("percent", [0, 60])
def test_cancel_leaves_older_files_as_they_were(run, plain, older_files, case, percent):
    log = Log()
    log.progressChanged.connect(lambda done: done >= percent and log.cancel())
    if percent == 0:
        log.cancel()
    with pytest.raises(QgsProcessingException, match=r"^Cancelled"):
        run(case.key, log, **case.parameters(plain), **older_files)


@cases()
@pytest.mark.parametrize("share", [0.3, 0.97])
def test_a_full_disk_leaves_older_files_as_they_were(
    run, plain, reference, older_files, case, share
):
    largest = max(Path(reference(case)[key]).stat().st_size for key in older_files)
    failure = pytest.raises(QgsProcessingException, match="has room")
    with files_limited_to(int(share * largest)), failure as caught:
        run(case.key, **case.parameters(plain), **older_files)
    assert "Traceback" not in str(caught.value)


@cases()
@pytest.mark.parametrize("cancel", [False, True], ids=["finished", "cancelled"])
@pytest.mark.usefixtures("unrendered")
def test_no_file_is_open_when_it_is_moved_or_removed(
    run, plain, tmp_path, monkeypatch, case, cancel
):
    # Linux allows both, and Windows neither.
    still_open = []

    def watching(act):
        def watched(path, *arguments, **options):
            held = [os.path.realpath(link) for link in Path("/proc/self/fd").iterdir()]
            still_open.extend(name for name in held if f"{name}/".startswith(f"{path}/"))
            return act(path, *arguments, **options)

        return watched

    monkeypatch.setattr(Path, "replace", watching(Path.replace))
    monkeypatch.setattr(shutil, "rmtree", watching(shutil.rmtree))
    log = Log()
    log.progressChanged.connect(lambda done: cancel and done >= 60 and log.cancel())
    try:
        run(case.key, log, **case.parameters(plain), **case.outputs(tmp_path))
    except QgsProcessingException:
        assert cancel
    assert still_open == []


@cases()
@pytest.mark.parametrize("blocked", [("scipy", "matplotlib"), ("matplotlib",)], ids="+".join)
def test_a_missing_library_is_named_or_not_needed(run, tmp_path, monkeypatch, case, blocked):
    inputs = Inputs(tmp_path / "in")
    for name in [*blocked, *(name for name in sys.modules if name.split(".")[0] in blocked)]:
        monkeypatch.setitem(sys.modules, name, None)
    try:
        results, message = attempt(run, case, inputs), run.warnings
    except QgsProcessingException as error:
        results, message = {}, str(error)
    if results:
        assert "REPORT" not in results or "Install python3-matplotlib" in message
    else:
        assert "Install python3-scipy" in message
        assert not case.per_cell
