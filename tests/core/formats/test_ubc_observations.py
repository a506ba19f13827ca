import numpy as np
import pytest
from numpy.testing import assert_array_equal

from ggt.core import InputError
from ggt.core.formats.channels import guess_elevation, guess_gravity
from ggt.core.formats.line_files import read_line_data
from ggt.core.formats.names import component_of
from ggt.tests.core.formats.samples import EAST, NORTH, TZZ, UBC, columns_of, saved
from ggt.tests.support import Recorder


def test_components_come_before_their_deviations(tmp_path):
    columns = columns_of(read_line_data(saved(tmp_path, "a.csv", UBC)))
    expected = [EAST, NORTH, [80, 81, 82], [1.5, 2.5, 3.5], TZZ, [0.5] * 3, [1, 1, 2]]
    assert_array_equal(list(columns.values()), expected)
    assert list(map(component_of, columns)) == [None] * 3 + ["XY", "ZZ", None, None]


def test_stations_alone(tmp_path):
    data = read_line_data(saved(tmp_path, "a.loc", "! plan\ndatacomp = zz\n1\n1 2 3\n"))
    assert data.table.names == ["easting", "northing", "elevation"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\n3\n", "\n99999999999999\n", "has 3. It is truncated"),
        ("\n3\n", "\n2\n", "2 stations are announced"),
        ("\n3\n", "\n", "should be the number of stations"),
        ("xy,zz", "xx,xy,zz", "calls for 3, 6 or 9"),
    ],
)
def test_faults_are_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read_line_data(saved(tmp_path, "a.obs", UBC.replace(old, new)))


GRAVITY = UBC.replace("datacomp=xy,zz ! components\n", "").replace(" 0.5 1", "")
GRAVITY = GRAVITY.replace(" 0.5 2", "")


@pytest.mark.parametrize("name", ["a.grv", "a.txt"])
def test_gravity_has_only_a_count_above_it(tmp_path, name):
    columns = columns_of(read_line_data(saved(tmp_path, name, GRAVITY)))
    assert_array_equal(list(columns.values()), [EAST, NORTH, [80, 81, 82], [1.5, 2.5, 3.5], TZZ])
    assert (guess_gravity(list(columns)), guess_elevation(list(columns))) == ("Gz", "elevation")


def test_a_wrong_count_is_a_fault_only_in_a_file_named_as_ubcs(tmp_path):
    with pytest.raises(InputError, match="1,010 stations are announced"):
        read_line_data(saved(tmp_path, "a.grv", "1010" + GRAVITY[1:]))
    assert "Gz" not in read_line_data(saved(tmp_path, "a.txt", "1010" + GRAVITY[1:])).table.names


def test_laguna_del_maule(survey_data):
    path = survey_data / "laguna-del-maule/LdM_grav_obs.grv"
    assert_array_equal(read_line_data(path).table.columns, np.loadtxt(path, skiprows=1).T)


@pytest.mark.parametrize(
    ("name", "text"),
    [("mesh.txt", "4 4 2\n0 0 9\n5 5 5 5\n5 5 5 5\n2*8\n"), ("a.den", "0.1\n0.2\n")],
)
def test_meshes_and_models_are_no_stations(tmp_path, name, text):
    with pytest.raises(InputError, match="UBC mesh or model"):
        read_line_data(saved(tmp_path, name, text))


@pytest.mark.parametrize(
    ("listed", "row", "expected"),
    [
        ("ka", "90 12.5", {"Gka": 12.5}),
        ("KA KC", "90 12.5 -3", {"Gka": 12.5, "Gkc": -3}),
        ("zz,kc", "90 7 -3 1 2", {"Gzz": 7, "Gkc": -3, "stdzz": 1, "stdkc": 2}),
        ("ka,kc", "90", {}),
    ],
)
def test_vk1_data_have_a_heading_before_their_readings(tmp_path, listed, row, expected):
    log, path = Recorder(), saved(tmp_path, "a.obs", f"datacomp={listed}\n1\n1 2 3 {row}\n")
    place = {"easting": 1, "northing": 2, "elevation": 3, "heading": 90}
    assert columns_of(read_line_data(path, progress=log)) == {**place, **expected}
    assert "cannot be gridded" in log.warnings[0]


def test_vk1_data_without_their_heading_are_refused(tmp_path):
    with pytest.raises(InputError, match="4, 6 or 8, with the heading fourth"):
        read_line_data(saved(tmp_path, "a.obs", "datacomp=ka,kc\n1\n1 2 3 12.5 -3\n"))
