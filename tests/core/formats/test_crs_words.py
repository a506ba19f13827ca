"""CRSs that a delivery gives only in words."""

import pytest

from ggt.core.formats.er_mapper import ErMapperHeader
from ggt.core.formats.line_files import read_line_data
from ggt.tests.core.formats.samples import saved
from ggt.tests.support import Recorder

MGA52 = "GDA94 / MGA zone 52"


def crs_of(folder, description="", field="", records="", log=None):
    fields = f"Easting:F9.1:UNIT=m,{field};Northing:F10.1;GDD:F5.1"
    saved(folder, "a.dfn", f"DEFN ST=RECD,RT=COMM;RT:A4;TEXT:A76\nDEFN 1 ST=RECD,RT=;{fields}\n")
    saved(folder, "a.DES", "".join(f"COMM {line}\r\n" for line in description.split("|")), "cp1252")
    path = saved(folder, "a.dat", f"{records} 485000.0 7030000.0  1.5\n")
    crs = read_line_data(path, progress=log or Recorder()).table.crs
    return crs and crs.text


@pytest.mark.parametrize(
    ("description", "expected"),
    [
        ("DATUM:       GDA94|PROJECTION:      MGA|ZONE:        52|GPS in WGS84, ±1 m", MGA52),
        ("HORIZONTAL DATUM\tGDA94|PROJECTION\tSUTM52/MGA52|VERTICAL DATUM\tWGS84", MGA52),
        ("From WGS84 to the GDA 94 datum, Map Grid of Australia Zone 52.", MGA52),
        ("Datum: Geocentric Datum of Australia 2020|Grid: MGA2020 Z52", "GDA2020 / MGA zone 52"),
        ("Datum = WGS 84|Projection = UTM|Zone = 35 South", "WGS84 / UTM zone 35S"),
        ("Datum WGS84|UTM zone 7, northern hemisphere", "WGS84 / UTM zone 7N"),
        ("NAD83 UTM Zone 17S", "NAD83 / UTM zone 17N"),
        ("Coordinate system: EPSG:28352", "EPSG:28352"),
        ("Easting is AGD66, AMG Zone 52|DATUM GDA94|ZONE 52", "AGD66 / AMG zone 52"),
        (f"3 Easting_old  AGD66 AMG52|4 Easting  {MGA52}", MGA52),
        ("Datum WGS84|Projection UTM|Zone 35", None),
        ("Datum GDA94 (EPSG:4283)|Heights EPSG:5711", None),
        ("Datum WGS84|The shear zone 5 km north of the mine", None),
        ("Datum GDA94|Targets lie in alteration zone 3", None),
    ],
)
def test_the_description_of_a_package(tmp_path, description, expected):
    assert crs_of(tmp_path, description) == expected


def test_a_fields_description_and_comment_records(tmp_path):
    assert crs_of(tmp_path, field="Easting (GDA 94 MGA Zone 52)") == MGA52
    assert crs_of(tmp_path, records="COMM Datum GDA94\nCOMM MGA zone 52\n") == MGA52


def test_of_two_systems_neither_is_taken(tmp_path):
    log = Recorder()
    assert crs_of(tmp_path, "Block A: GDA94 MGA52|Block B: GDA94 MGA53", log=log) is None
    assert "zone 52 or GDA94 / MGA zone 53" in log.warnings[0]


def test_a_record_yields_only_to_words_on_the_chosen_column(tmp_path):
    saved(tmp_path, "a.met", "PROJGDA94 / UTM zone 52S")
    log = Recorder()
    for description in ("Datum AGD66|AMG zone 52", f"Easting {MGA52}"):
        assert crs_of(tmp_path, description, log=log) == "GDA94 / UTM zone 52S"
    assert not log.warnings
    assert crs_of(tmp_path, "Easting AGD66 AMG52", log=log) == "AGD66 / AMG zone 52"
    assert "“a.met” states GDA94 / MGA zone 52" in log.warnings[0]


@pytest.mark.parametrize(
    ("top", "expected"),
    [
        (f"/ Coordinate system: {MGA52}\n/ X Y Z", MGA52),
        ("X_GDA94_MGA52 Y_GDA94_MGA52 Z", MGA52),
        ("/ X Y X_GDA94_MGA52", None),
    ],
)
def test_the_top_of_a_table(tmp_path, top, expected):
    crs = read_line_data(saved(tmp_path, "a.xyz", f"{top}\n485000 7030000 1\n")).table.crs
    assert (crs and crs.text) == expected


def test_musgrave(survey_data):
    path = survey_data / "aseg-gdf2/Mugrave_WB_MGA52.dfn"
    assert read_line_data(path, x_field="Easting", y_field="NORTH").table.crs.text == MGA52


@pytest.mark.parametrize(
    ("datum", "projection", "expected"),
    [
        ("WGS84", "TMAMG51", "WGS84 / UTM zone 51S"),
        ("WGS84", "MGA51", "WGS84 / UTM zone 51S"),
        ("GDA94", "TMAMG52", MGA52),
        ("AGD84", "SUTM55", "AGD84 / AMG zone 55"),
        ("WGS72DOD", "NUTM05", "WGS 72 / UTM zone 5N"),
        ("NAD27", "NUTM15_FT", "NAD27 NUTM15_FT"),
    ],
)
def test_er_mapper_pairs_any_projection_with_any_datum(datum, projection, expected):
    header = ErMapperHeader(f'Datum = "{datum}"\nProjection = "{projection}"'.encode(), "")
    assert header.crs.text == expected
