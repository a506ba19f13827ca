"""Each job on a grid gives the same arrays and warnings in its dialog and in the library."""

import re
from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ggt import core
from ggt.core.runtime.progress import SILENT
from ggt.core.survey.survey import Survey
from ggt.core.tensor.components import TENSOR
from ggt.core.tensor.frames import DELIVERED
from ggt.core.tensor.turning import turned
from ggt.tests.harness import load_features, load_raster, save_points, save_raster, save_tensor
from ggt.tests.support import Recorder

GRID = core.Grid.covering((500_000, 7_000_000, 502_400, 7_002_400), 50)
WIDE = GRID.window(slice(-24, 72), slice(-24, 72))
BODIES = [
    ((500_700, 500_950, 7_001_300, 7_001_550, -350, -100), 800),
    ((501_500, 501_900, 7_000_500, 7_001_100, -400, -150), 400),
]
FAULTS = ("mirrored", "turned")
KINDS = ("level", "draped", *FAULTS)


def hills(grid):
    east, north = grid.centres()
    return 40 + 25 * np.sin(east / 170) * np.cos(north / 230) + 10 * np.sin(north / 90)


@dataclass
class Case:
    """One survey as a raster, and as the library takes it."""

    kind: str
    path: str
    data: core.Gridded
    #: The dialog's parameter for the drape, if there is one.
    drape: dict

    def layer(self, name, values):
        return save_raster(self.path.replace("tensor.tif", f"{name}.tif"), values, GRID)


def make_case(kind, folder, terrain=0):
    """The two faults swap north with east, and turn the axes by 20°."""
    sensor = hills(GRID) + 80 if kind == "draped" else 160.0
    field = sum(core.prism_field(*GRID.centres(), sensor, *body) for body in BODIES)
    if terrain:
        dem = core.Surface(hills(WIDE), WIDE)
        field += core.terrain_field(*GRID.centres(), sensor, dem, density=terrain, progress=SILENT)
    tensor = field[:6] + np.random.default_rng(1).normal(0, 0.1, (6, *GRID.shape))
    if kind == "mirrored":
        tensor = tensor[[3, 1, 4, 0, 2, 5]]
    if kind == "turned":
        tensor = np.array([*turned(dict(zip(DELIVERED, tensor)), np.exp(0.35j)).values()])
    arrays = {**dict(zip(TENSOR, tensor)), "gD": field[6]}
    if kind == "draped":
        drape = {"DRAPE": save_raster(folder / "drape.tif", sensor, GRID)}
        path = save_tensor(folder / "tensor.tif", tensor, GRID)
        return Case(kind, path, core.Gridded({**arrays, "drape": sensor}, GRID), drape)
    path = save_tensor(folder / "tensor.tif", tensor, GRID, metadata={"GGT_ELEVATION": "160"})
    return Case(kind, path, core.Gridded(arrays, GRID, attrs={"elevation": 160}), {})


@pytest.fixture(params=KINDS)
def case(request, tmp_path):
    return make_case(request.param, tmp_path)


@pytest.fixture
def log():
    return Recorder()


def masked(warnings):
    return sorted(re.sub(r"“[^”]*”|`[^`]*`", "…", text) for text in warnings)


def assert_same_warnings(run, log, expected=""):
    assert masked(log.warnings) == masked(run.log.warnings)
    assert expected in run.warnings


def assert_same_tensor(path, found, atol=1e-6):
    stored = load_raster(path)
    assert_allclose(stored.values, [found[name] for name in TENSOR], atol=atol)
    for name in ("measured", "history", "elevation"):
        assert stored.metadata.get(f"GGT_{name.upper()}", "") == str(found.attrs.get(name, ""))
    assert ("GGT_DRAPE" in stored.metadata) == ("drape" in found)


def falcon(data, sign=1):
    return {"NE": data["NE"], "UV": sign * (data["NN"] - data["EE"]) / 2}


def save_gxf(path, values):
    east, north = GRID.position(GRID.rows - 1, 0)
    facts = {"POINTS": GRID.columns, "ROWS": GRID.rows, "XORIGIN": east, "YORIGIN": north}
    facts.update(PTSEPARATION=50, RWSEPARATION=50)
    header = "".join(f"#{key}\n{value}\n" for key, value in facts.items()) + "#GRID"
    np.savetxt(path, values[::-1], "%.6f", header=header, comments="")


@pytest.mark.parametrize(
    ("kind", "fault"),
    [("level", ""), ("draped", ""), ("level", "The data fit"), ("draped", "under the ground")],
)
def test_a_survey_folder(run, log, tmp_path, kind, fault):
    data, folder = make_case(kind, tmp_path).data, tmp_path / "delivery"
    grids = {**falcon(data, -1 if fault == "The data fit" else 1), "DD": data["DD"]}
    grids = {f"G{name}": values for name, values in grids.items()}
    if kind == "draped":
        grids.update(Drape=data["drape"] - 120 * bool(fault), DEM=hills(GRID))
    folder.mkdir()
    for name, values in {**grids, "gD": 10 * data["gD"]}.items():
        save_gxf(folder / f"{name}.gxf", values)
    # Three components cannot tell a wrong sign from another frame.
    frame = "NED" if fault == "The data fit" else None
    outputs = {"OUTPUT": "t.tif", "OUTPUT_GRAVITY": "g.tif"}
    made = run("importsurvey", FOLDER=folder, CRS="EPSG:32751", FRAME=int(bool(frame)), **outputs)
    found = core.read_survey(folder, frame=frame, progress=log)
    assert_same_tensor(made["OUTPUT"], found, atol=1e-4)
    assert_allclose(load_raster(made["OUTPUT_GRAVITY"]).values, found["gD"], atol=1e-5)
    assert made["FRAME_USED"] == found.attrs["frame"]
    assert_same_warnings(run, log, fault)


@pytest.mark.parametrize("frame", [None, "NED"])
def test_building(run, log, case, frame):
    """The dialog detects the frame unless it is told, and the library was released with NED."""
    pytest.importorskip("xarray")
    delivered = core.Gridded(dict(zip(DELIVERED, case.data.values())), GRID)
    layers = {name: case.layer(name, values) for name, values in delivered.items()}
    if case.kind == "turned" and frame is None:
        with pytest.raises(core.InputError, match="turned by about"):
            core.build_tensor(delivered, frame, progress=log)
        with pytest.raises(Exception, match="turned by about"):
            run("buildtensor", **layers, OUTPUT="t.tif")
        return
    stored = load_raster(
        run("buildtensor", **layers, FRAME=int(bool(frame)), OUTPUT="t.tif")["OUTPUT"]
    )
    found = core.build_tensor(delivered.to_xarray(), frame, progress=log)
    assert_allclose(stored.values, found[:, ::-1], atol=1e-9)
    assert stored.metadata.get("GGT_MEASURED") == found.attrs.get("measured")
    assert_same_warnings(run, log, "The data fit" if frame and case.kind in FAULTS else "")
    assert_allclose(stored.values, core.build_tensor(delivered, frame, progress=SILENT), atol=1e-9)


@pytest.mark.parametrize(
    ("kind", "sign", "mgal", "warning"),
    [
        ("level", 1, 1, ""),
        ("draped", 1, 1, ""),
        ("level", -1, 1, "UV has the opposite sign"),
        ("level", 1, 10, "gD appears to be in µm/s²"),
        ("turned", 1, 1, "are turned by about"),
    ],
)
def test_deriving(run, log, tmp_path, kind, sign, mgal, warning):
    case = make_case(kind, tmp_path)
    given = {**falcon(case.data, sign), **({"gD": mgal * case.data["gD"]} if mgal != 1 else {})}
    layers = {name.replace("gD", "GRAVITY"): case.layer(name, v) for name, v in given.items()}
    made = run("derivetensor", **layers, **case.drape, OUTPUT="t.tif", OUTPUT_GRAVITY="g.tif")
    drape = {"drape": case.data["drape"]} if case.drape else {}
    found = core.derive_field(core.Gridded({**given, **drape}, GRID), progress=log)
    assert_same_tensor(made["OUTPUT"], found)
    assert_allclose(load_raster(made["OUTPUT_GRAVITY"]).values, found["gD"], atol=1e-8)
    assert_same_warnings(run, log, warning)
    if not warning:
        assert not log.warnings
        assert found["DD"].max() == pytest.approx(case.data["DD"].max(), rel=0.05)


@pytest.mark.parametrize("extra", [{}, {"elevation": 200.0}, {"upward": 50.0, "low_pass": 200.0}])
def test_filtering(run, log, case, extra):
    """The dialog reduces noise by default, and the library was released without."""
    keys = {name.upper(): value for name, value in extra.items()}
    made = run("filtertensor", INPUT=case.path, **case.drape, **keys, OUTPUT="f.tif")["OUTPUT"]
    found = core.filter_tensor(case.data, denoise=True, **extra, progress=log)
    assert_same_tensor(made, found)
    assert (
        f'"GGT_ERROR": "{load_raster(made).metadata["GGT_ERROR"]}"' in found.attrs["error_record"]
    )
    assert_same_warnings(run, log, "will remove real signal" if case.kind in FAULTS else "")
    if "elevation" in extra and case.kind not in FAULTS:
        truth = sum(core.prism_field(*GRID.centres(), 200, *body)[5] for body in BODIES)
        assert np.std(found["DD"] - truth) < 0.03 * truth.std()


@pytest.mark.parametrize("method", ["plunge", "eigenvectors", "euler"])
def test_depths(run, log, case, method):
    key = "plungedepth" if method == "plunge" else "locatesources"
    chosen = {"METHOD": 1} if method == "euler" else {}
    picks = load_features(
        run(key, INPUT=case.path, **case.drape, **chosen, OUTPUT="p.gpkg")["OUTPUT"]
    )
    found = core.pick_depths(case.data, method=method, progress=log)
    assert picks or case.kind in FAULTS
    assert_allclose([pick["geometry"].asPoint().x() for pick in picks], found["easting"])
    assert [pick["shape"] or "" for pick in picks] == found["shape"].tolist()
    for name in set(found) - {"easting", "northing", "shape"}:
        assert_allclose(np.array([pick[name] for pick in picks], float), found[name], err_msg=name)
    assert_same_warnings(run, log, "are turned by about" if case.kind == "turned" else "")


def test_edges(run, log, case):
    edges = load_features(run("traceedges", INPUT=case.path, OUTPUT="e.gpkg")["OUTPUT"])
    found = core.trace_edges(case.data, progress=log)
    assert len(edges) == found["edge"].max(initial=0)
    assert edges or case.kind in FAULTS
    for count, edge in enumerate(edges, 1):
        own = {name: column[found["edge"] == count] for name, column in found.items()}
        path = [(vertex.x(), vertex.y()) for vertex in edge["geometry"].vertices()]
        assert_allclose(path, np.column_stack([own.pop("easting"), own.pop("northing")]))
        for name in set(own) - {"edge"}:
            assert_allclose(own[name], np.array(edge[name], float), err_msg=name)
    assert_same_warnings(run, log, "are turned by about" if case.kind == "turned" else "")


@pytest.mark.parametrize(
    ("key", "function", "name"),
    [("invariants", core.invariants, "RATIO"), ("curvatures", core.curvatures, "SHAPE_INDEX")],
)
def test_attributes(run, log, case, key, function, name):
    made = run(key, INPUT=case.path, **{name: "a.tif"})[name]
    assert_allclose(load_raster(made).values, function(case.data, [name], progress=log)[name])
    assert_same_warnings(run, log, "are turned by about" if case.kind == "turned" else "")


@pytest.mark.parametrize(("mgal", "warning"), [(1, ""), (10, "gD appears to be in µm/s²")])
def test_curvatures_of_the_anomalys_own_equipotential(run, log, tmp_path, mgal, warning):
    case = make_case("level", tmp_path)
    gravity = mgal * case.data["gD"]
    layer = case.layer("gD", gravity)
    made = run("curvatures", INPUT=case.path, GRAVITY=layer, REFERENCE=2, MEAN="m.tif")["MEAN"]
    found = core.curvatures(
        case.data, ["MEAN"], reference="equipotential", gravity=gravity, progress=log
    )
    assert_allclose(load_raster(made).values, found["MEAN"], atol=1e-12)
    assert_same_warnings(run, log, warning)


@pytest.mark.parametrize(
    ("kind", "density", "warning"),
    [("level", 2300, ""), ("draped", 2300, ""), ("level", -2300, "No ground has a density")],
)
def test_terrain_correction(run, log, tmp_path, kind, density, warning):
    """The library's function fits the density unless it is given one; the dialog must be asked."""
    case, dem = make_case(kind, tmp_path, density), core.Surface(hills(WIDE), WIDE)
    layers = {"DEM": save_raster(tmp_path / "dem.tif", dem.values, WIDE), **case.drape}
    made = run("terraincorrection", INPUT=case.path, **layers, FIT_DENSITY=True, CORRECTED="c.tif")
    found = core.correct_terrain(case.data, dem, progress=log)
    assert_same_tensor(made["CORRECTED"], found)
    assert found.attrs["density"] == pytest.approx(made["DENSITY_USED"])
    assert found.attrs["density"] == pytest.approx(density, abs=20)
    assert found.attrs["density_error"] == pytest.approx(made["DENSITY_ERROR"])
    assert_same_warnings(run, log, warning)


def test_the_terrains_density_from_lines(run, log, tmp_path):
    data, dem = make_case("draped", tmp_path, 2300).data, core.Surface(hills(WIDE), WIDE)
    east, north = GRID.centres()
    columns = {"line": east, "elevation": data["drape"], **falcon(data)}
    columns = {name: values[:, ::3].T.ravel() for name, values in columns.items()}
    track = Survey.at(east[:, ::3].T, north[:, ::3].T, 0)
    stations = save_points(tmp_path / "lines.csv", track, **columns)
    layer = save_raster(tmp_path / "dem.tif", dem.values, WIDE)
    made = run(
        "terraincorrection", STATIONS=stations, DEM=layer, FIT_DENSITY=True, OUTPUT_POINTS="p.gpkg"
    )
    found = core.correct_terrain(core.read_lines(tmp_path / "lines.csv"), dem, progress=log)
    assert_allclose(found["density"], made["DENSITY_USED"])
    assert made["DENSITY_USED"] == pytest.approx(2300, abs=30)
    points = load_features(made["OUTPUT_POINTS"])
    assert_allclose([p["NE"] - p["terrain_NE"] for p in points], found["NE"], atol=1e-6)
    assert_same_warnings(run, log)


@pytest.mark.parametrize(("crs", "unit"), [("EPSG:32751", 1.0), ("EPSG:2277", 1200 / 3937)])
def test_the_library_reads_what_a_raster_remembers(run, log, tmp_path, crs, unit):
    """rioxarray puts a raster's items among the attributes, as GDAL gives them."""
    pytest.importorskip("xarray")
    data = make_case("draped", tmp_path).data
    west, north = (500_000, 7_002_400) if unit == 1 else (700_000, 3_100_000)
    grid = core.Grid.covering((west, north - 2400, west + 2400, north), 50, unit)
    grids = {**dict(zip(DELIVERED, data.values())), "DRAPE": data["drape"], "DEM": hills(GRID)}
    layers = {k: save_raster(tmp_path / f"{k}_in.tif", v, grid, crs) for k, v in grids.items()}
    built = run("buildtensor", **layers, MEASURED="NE,UV", OUTPUT="t.tif")["OUTPUT"]
    path = run("filtertensor", INPUT=built, OUTPUT="f.tif")["OUTPUT"]
    stored = load_raster(path)
    opened = core.Gridded(dict(zip(TENSOR, stored.values)), grid, attrs=stored.metadata).to_xarray()
    picks = load_features(run("plungedepth", INPUT=path, OUTPUT="p.gpkg")["OUTPUT"])
    found = core.pick_depths(opened, progress=log)
    for name in ("depth", "elevation", "significance"):
        assert_allclose(found[name], [pick[name] for pick in picks], rtol=1e-3, err_msg=name)
    higher = core.filter_tensor(opened, upward=20, progress=log)
    assert_allclose(higher.drape[::-1], data["drape"] + 20, atol=0.06)
    assert_allclose(higher.ground[::-1], hills(GRID), atol=0.26)
    assert higher.measured == "NE,UV"
    assert higher.history.endswith("joint noise reduction; continued upward by 20 m")
    assert not log.warnings
