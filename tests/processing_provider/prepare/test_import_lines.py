import csv
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsFeature,
    QgsFeatureRequest,
    QgsGeometry,
    QgsProcessingException,
    QgsRectangle,
    QgsVectorLayer,
)

from ggt.scripts.benchmarks.databases import UTM_15N, database
from ggt.tests.core.formats.samples import DAT, DFN, EAST, NORTH, XYZ, saved, zipped
from ggt.tests.harness import Log, load_features, run_in_background

ODD = 'X,Y,fid,"<b>a""b",=1+1,a,A,x); DROP TABLE--\n1,2,7,3.5,=cmd(),5,6,7\n3,4,7,4.5,it\'s,5,6,7\n'


@pytest.mark.parametrize(
    "output",
    ["a.gpkg", "a.shp", "a.geojson", "a.fgb", "gpkg 'å'.gpkg", "TEMPORARY_OUTPUT", "memory:"],
)
def test_points_reach_every_kind_of_output(run, tmp_path, output):
    source = saved(tmp_path, "in.xyz", XYZ)
    result = run("importlines", INPUT=source, CRS="EPSG:32615", OUTPUT=output)["OUTPUT"]
    features = sorted(load_features(result), key=lambda feature: feature["X"])
    assert [tuple(f["geometry"].asPoint()) for f in features] == list(zip(EAST, NORTH))
    assert [f["Tzz"] for f in features] == [-12.5, None, 1209.1]
    assert [(f["line"], f["line_type"]) for f in features] == [(11, "Line")] * 2 + [(20.1, "Tie")]
    assert type(features[0]["flight"]) is int
    layer = QgsVectorLayer(result)
    assert layer.crs().authid() == "EPSG:32615"
    assert layer.renderer().classAttribute() == "line_type"


def test_a_database_destination(provider, tmp_path):
    import processing

    target = f"ogr:dbname='{tmp_path / 'all.gpkg'}' table=\"lines\" (geom)"
    parameters = {"INPUT": str(saved(tmp_path, "in.xyz", XYZ)), "OUTPUT": target}
    result = processing.run("ggt:importlines", parameters, feedback=Log())
    assert [f["Tzz"] for f in load_features(result["OUTPUT"])] == [-12.5, None, 1209.1]


def test_a_temporary_result_is_loaded(provider, project, tmp_path):
    run_in_background(("importlines", {"INPUT": str(saved(tmp_path, "in.xyz", XYZ))}, ["OUTPUT"]))
    (layer,) = project.mapLayers().values()
    assert (layer.name(), layer.featureCount()) == ("Line data", 3)
    assert not layer.crs().isGeographic()


def test_odd_names_and_values_stay_text(run, tmp_path):
    source = saved(tmp_path, "in.csv", ODD)
    first, second = load_features(run("importlines", INPUT=source, OUTPUT="a.gpkg")["OUTPUT"])
    names = ["fid_2", '<b>a"b', "=1+1", "a", "A_2", "x); DROP TABLE--"]
    assert [first[name] for name in names] == [7, 3.5, "=cmd()", 5, 6, 7]
    assert second["=1+1"] == "it's"
    with open(run("importlines", INPUT=source, OUTPUT="a.csv")["OUTPUT"], encoding="utf-8") as file:
        assert [row[4] for row in csv.reader(file)] == ["'=1+1", "'=cmd()", "it's"]


def test_vinton_is_placed_indexed_and_editable(run, data):
    path = run("importlines", INPUT=data / "vinton/VintonDome.xyz", OUTPUT="v.gpkg")["OUTPUT"]
    assert "states no CRS" in run.warnings
    layer = QgsVectorLayer(path)
    assert (layer.featureCount(), layer.crs().authid()) == (27_865, "EPSG:32615")
    x, y = np.array([(f["X"], f["Y"]) for f in layer.getFeatures()]).T
    assert (layer.extent().xMinimum(), layer.extent().yMaximum()) == pytest.approx((min(x), max(y)))
    dome = QgsFeatureRequest(QgsRectangle(442_000, 3_334_000, 443_000, 3_335_000))
    inside = (abs(x - 442_500) <= 500) & (abs(y - 3_334_500) <= 500)
    assert sorted(f.id() for f in layer.getFeatures(dome)) == list(1 + np.flatnonzero(inside))
    added = QgsFeature(layer.fields())
    added.setGeometry(QgsGeometry.fromWkt("POINT(442500 3334500)"))
    assert layer.dataProvider().addFeatures([added])[0]
    assert len(list(layer.getFeatures(dome))) == inside.sum() + 1
    del layer
    with closing(sqlite3.connect(path)) as database:
        assert database.execute("SELECT rtreecheck('rtree_v_geom')").fetchone() == ("ok",)
        assert database.execute("PRAGMA integrity_check").fetchone() == ("ok",)


@pytest.mark.parametrize(
    ("name", "crs", "warning"),
    [
        ("Mag_HillValley_1985", "EPSG:28355", ""),
        ("Gravity_LooneyTunesValley_1930", "EPSG:32754", ""),
        ("Gravity_NeverNeverLand_1904", "EPSG:28354", "gives FREE_AIR in micrometres"),
        ("Gravity_Springfield_1989", "EPSG:4283", ""),
        ("Mag_Gondwana_200Ma", "EPSG:20254", "zone 55, but “Easting” is described as AGD66"),
        ("Rad_BowsersCastle_2012", "EPSG:28356", "zone 55, which its longitudes contradict"),
    ],
)
def test_stated_crs_is_read_and_checked(run, data, name, crs, warning):
    result = run("importlines", INPUT=data / f"aseg-gdf2/Example_{name}.dfn", OUTPUT="a.gpkg")
    assert QgsVectorLayer(result["OUTPUT"]).crs().authid() == crs
    assert warning in run.warnings
    assert bool(warning) == bool(run.warnings)


def test_the_users_crs_wins_but_is_checked(run, data):
    source = data / "geosoft-xyz/EastVicTest_head1000.xyz"
    result = run("importlines", INPUT=source, CRS="EPSG:7854", OUTPUT="a.gpkg")
    assert QgsVectorLayer(result["OUTPUT"]).crs().authid() == "EPSG:7854"
    assert "They fit WGS 84 / UTM zone 55S" in run.warnings
    result = run("importlines", INPUT=source, CRS="EPSG:7844", OUTPUT="b.gpkg")
    assert tuple(load_features(result["OUTPUT"])[0]["geometry"].asPoint()) == (
        145.6908679,
        -36.4413825,
    )


def test_degrees_are_not_labelled_as_metres(run, tmp_path):
    source = saved(tmp_path, "a.csv", "lon,lat\n142.5,-33.5\n")
    with pytest.raises(QgsProcessingException, match="longitude and latitude"):
        run("importlines", INPUT=source, CRS="EPSG:32754", OUTPUT="a.gpkg")


def test_no_file_of_a_package_is_overwritten(run, tmp_path):
    saved(tmp_path, "a.dat", DAT)
    with pytest.raises(QgsProcessingException, match="overwrite the input"):
        run("importlines", INPUT=saved(tmp_path, "a.dfn", DFN), OUTPUT="a.dat")


@pytest.mark.parametrize("output", ["out/a.gpkg", "out/a.shp"])
def test_cancelling_while_writing_leaves_nothing(run, data, tmp_path, output):
    log = Log()
    log.progressChanged.connect(lambda percent: percent > 70 and log.cancel())
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        run("importlines", log, INPUT=data / "vinton/VintonDome.xyz", OUTPUT=output)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("names", "stated", "crs"),
    [
        ("X Y", "DATUM=GDA94,PROJECTION=MGA54", "EPSG:28354"),
        ("X Y", "DATUM=GDA2020:PROJECTION=MGA zone 55", "EPSG:7855"),
        ("X Y", "PROJECTION=GDA94 / MGA zone 50,NAME=x", "EPSG:28350"),
        ("X Y", "datum=WGS84, projection=SUTM54", "EPSG:32754"),
        ("X Y", "DATUM=NAD83,PROJECTION=UTM,ZONE=15N", "EPSG:26915"),
        ("X Y", "PROJECTION=EPSG:3577", "EPSG:3577"),
        ("X Y", "DATUM=GDA94", ""),
        ("Lon Lat", "DATUM=GDA94,PROJECTION=GEODETIC", "EPSG:4283"),
        ("Lon Lat", "DATUM=AGD66", "EPSG:4202"),
        ("X Y", "\nPROJGDA94 / MGA zone 53", "EPSG:28353"),
    ],
)
def test_a_crs_in_the_definitions(run, tmp_path, names, stated, crs):
    saved(
        tmp_path, "a.dfn", "".join(f"DEFN ST=RECD,RT=;{n}:F6.1:{stated}\n" for n in names.split())
    )
    result = run("importlines", INPUT=saved(tmp_path, "a.dat", " 140.5 -30.5"), OUTPUT="a.gpkg")
    assert QgsVectorLayer(result["OUTPUT"]).crs().authid() == crs


@pytest.mark.parametrize("method", ["", "lzrw1", "zlib"])
def test_a_database_gives_what_its_export_does(run, tmp_path, method):
    columns = np.array([EAST, NORTH, [75.035, 74.839, 72.818], [-12.5, -1e32, 1209.1]])
    lines = {
        name: dict(zip(["X", "Y", "Altitude", "Tzz"], columns[:, rows]))
        for name, rows in (("L11:3", slice(2)), ("T20.1:3", slice(2, 3)))
    }
    source = saved(tmp_path, "a.gdb", database(lines, method, systems={("X", "Y"): UTM_15N}))
    ours = run("importlines", INPUT=source, OUTPUT="a.gpkg")["OUTPUT"]
    assert (QgsVectorLayer(ours).crs().authid(), run.warnings) == ("EPSG:32615", "")
    export = saved(tmp_path, "a.xyz", XYZ.replace("//Date", "/"))
    theirs = run("importlines", INPUT=export, OUTPUT="b.gpkg")["OUTPUT"]
    for one, other in zip(load_features(ours), load_features(theirs)):
        assert one.pop("geometry").equals(other.pop("geometry"))
        assert one == other


@pytest.mark.parametrize(
    ("changes", "metres"),
    [
        ({"_PJ_NAME": "*mine grid"}, 1.0),
        (
            {"_PJ_UNITS": "ft,0.3048"},
            0.3048,
        ),
    ],
)
def test_a_databases_own_projection_and_unit(run, tmp_path, changes, metres):
    lines = {"L1": {"X": [500_000 / metres], "Y": [0.0]}}
    source = saved(tmp_path, "a.gdb", database(lines, systems={("X", "Y"): UTM_15N | changes}))
    layer = QgsVectorLayer(run("importlines", INPUT=source, OUTPUT="a.gpkg")["OUTPUT"])
    degrees = QgsCoordinateReferenceSystem("EPSG:4326")
    transform = QgsCoordinateTransform(layer.crs(), degrees, QgsCoordinateTransformContext())
    assert tuple(transform.transform(layer.extent().center())) == pytest.approx((-93, 0), abs=1e-7)


def test_line_data_in_a_zip_archive(run, tmp_path):
    files = {"Read me.txt": "Hello", "Data/a.dat": DAT, "Data/A.DFN": DFN, "Data/b.xyz": XYZ}
    files["Data/a.met"] = "PROJWGS 84 / UTM zone 15N"
    source = saved(tmp_path, "in/all.zip", zipped({"lines.zip": zipped(files)}))
    with pytest.raises(QgsProcessingException, match=r"(?s)2 files.*Data/a\.dat.*Data/b\.xyz"):
        run("importlines", INPUT=source, OUTPUT="a.gpkg")
    for text in ("dat .dat", "lines.zip/Data/A.DFN"):
        result = run("importlines", INPUT=source, FILTER=text, OUTPUT="a.gpkg")["OUTPUT"]
        assert [f["Tzz"] for f in load_features(result)] == [-12.5, None, 1209.1]
        assert QgsVectorLayer(result).crs().authid() == "EPSG:32615"
    assert list(source.parent.iterdir()) == [source]


@pytest.mark.parametrize(
    ("name", "rows", "crs"),
    [
        ("geosoft-gdb/test_database.gdb", 4159, "EPSG:22523"),
        ("laguna-del-maule/LdM_grav_obs.grv", 191, ""),
    ],
)
def test_real_files_need_no_settings(run, data, name, rows, crs):
    layer = QgsVectorLayer(run("importlines", INPUT=data / name, OUTPUT="a.gpkg")["OUTPUT"])
    assert (layer.featureCount(), layer.crs().authid()) == (rows, crs)
