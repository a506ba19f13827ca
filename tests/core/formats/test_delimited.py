import re

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from ggt.core import CancelledError, InputError, TooLargeError
from ggt.core.formats import rows, text
from ggt.core.formats.line_files import read_line_data
from ggt.tests.core.formats.samples import CSV, EAST, NORTH, TZZ, XYZ, columns_of, saved
from ggt.tests.support import Recorder


@pytest.fixture(params=["quick", "general"])
def read(request, tmp_path, monkeypatch):
    """Reads text through each of the two parsers."""
    if request.param == "general":
        monkeypatch.setattr(rows, "_QUICK_LOADTXT", False)

    def read_text(content, saved_as="utf-8", **options):
        read_text.log = Recorder()
        path = saved(tmp_path, "lines.txt", content, saved_as)
        data = read_line_data(path, progress=read_text.log, **options)
        read_text.position = [data.table.names[i] for i in (data.position.x, data.position.y)]
        return columns_of(data)

    return read_text


def test_geosoft_records_apply_to_the_rows_below_them(read):
    columns = read(XYZ)
    assert list(columns) == ["X", "Y", "Altitude", "Tzz", "line", "line_type", "flight", "date"]
    assert_array_equal([columns["X"], columns["Y"], columns["Tzz"]], [EAST, NORTH, TZZ])
    assert columns["line"].tolist() == [11, 11, 20.1]
    assert columns["line_type"].tolist() == ["Line", "Line", "Tie"]
    assert columns["date"].tolist() == ["2008/07/06"] * 3
    assert not read.log.warnings


def test_line_versions_that_are_equal_as_numbers_stay_apart(read):
    assert read("/X Y\nLine 7.1\n1 2\nLINE 7.10\n3 4\n")["line"].tolist() == ["7.1", "7.10"]


def test_lettered_labels_give_the_number_and_the_type(read):
    columns = read("Line,X,Y\nL1010:3,1,2\nT20.1,3,4\n")
    assert columns["line"].tolist() == [1010, 20.1]
    assert columns["line_type"].tolist() == ["Line", "Tie"]


def semicolons(table):
    return table.replace(",", ";").replace(".", ",")


def each_line(change):
    return "".join(change(line) + "\n" for line in CSV.splitlines())


SAME_TABLE = {
    "plain": CSV,
    "windows": CSV.replace("\n", "\r\n") + "\x1a",
    "old mac": CSV.replace("\n", "\r"),
    "no last line end": CSV.rstrip(),
    "tabs": CSV.replace(",", "\t"),
    "bars": CSV.replace(",", "|"),
    "spaces after commas": CSV.replace(",", ", "),
    "decimal commas": semicolons(CSV),
    "separator line": "sep=;\n" + semicolons(CSV),
    "points in thousands": re.sub(r"\b1(\d{3})\b", r"1.\1", semicolons(CSV)),
    "commas in thousands": re.sub(r"\b1(\d{3}(\.1)?),", r'"1,\1",', CSV),
    "spaces in thousands": semicolons(CSV).replace("1209", "1\u00a0209"),
    "typographic minus": CSV.replace("-", "−"),
    "fortran": CSV.replace("-12.5", "-1.25D+01"),
    "spreadsheet error": CSV.replace(",,", ",#N/A,"),
    "quoted": each_line(lambda line: '"' + line.replace(",", '","') + '"'),
    "last separator": each_line(lambda line: line + ","),
    "title": "Survey 12, 2008,,,,\n,,,,\nExported,2024\n" + CSV,
    "title with numbers": "Flight,12,2008,7\n" + CSV,
    "groups and units": ",Place,,Gradient,\n" + CSV.replace("Pilot\n", "Pilot\n,m,m,E,\n"),
    "commented header": "# " + CSV,
    "joined": CSV.replace("1020", "\ufeff" + CSV.splitlines()[0] + "\n1020"),
    "empty rows": CSV.replace("1020", "\n  \n,,,,\n1020"),
    "quoted words between spaces": re.sub(r"(\w+ \w+)", r'"\1"', CSV)
    .replace(",,", ",*,")
    .replace(",", "  "),
}


@pytest.mark.parametrize("form", SAME_TABLE)
def test_other_spellings_of_a_table_give_the_same_values(read, form):
    columns = read(SAME_TABLE[form])
    assert list(columns) == ["line", "Easting", "Northing", "Tzz", "Pilot"]
    assert_array_equal(list(columns.values())[:4], [[1010, 1010, 1020], EAST, NORTH, TZZ])
    assert columns["Pilot"].tolist() == ["Åsa Berg", "Åsa Berg", "Bo Dahl"]
    assert not read.log.warnings


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(read, encoding):
    assert read(CSV, encoding)["Pilot"][0] == "Åsa Berg"
    assert len(read.log.warnings) == (encoding == "cp1252")


def test_another_code_page_is_warned_of_and_can_be_named(read):
    table = CSV.replace("Åsa Berg", "Иван")
    read(table, "cp1251")
    assert re.search("line 2.*`encoding`", read.log.warnings[0])
    assert read(table, "cp1251", encoding="cp1251")["Pilot"][0] == "Иван"
    with pytest.raises(InputError, match="not a text encoding"):
        read(table, encoding="hex")


def test_a_comma_that_could_mean_either_is_asked_about(read):
    table = "X\tY\n1,234\t5,678\n2,500\t6,125\n"
    with pytest.raises(InputError, match=r"line 2.*“1,234”.*`decimal`"):
        read(table)
    assert read(table, decimal=",")["X"].tolist() == [1.234, 2.5]
    assert read(table, decimal=".")["X"].tolist() == [1234, 2500]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (CSV.replace("-12.5", "(12.5)"), r"line 2: “\(12.5\)” in column “Tzz”"),
        (CSV.replace("436705.999", "436_705"), "line 3: “436_705” in column “Easting”"),
        (semicolons(CSV).replace("-12,5", "-12.500"), "line 2: “-12.500”.*`decimal`"),
        (XYZ.replace("74.839", ""), "line 9: .* has 3 values where 4"),
        (XYZ.replace("75.035", ""), "line 8: .* has 3 values where 4"),
        (CSV.replace("Bo Dahl", "Dahl, Bo"), "line 4: .* has 6 values where 5"),
        (CSV.replace("Åsa Berg", '"Åsa', 1), "line 2: a quote .* is not closed"),
        (CSV.replace("Åsa Berg", '"Åsa'), "line 2: a quote .* is not closed"),
        (CSV.replace(",Pilot", ",Pilot,Co,Crew"), "line 1: .* 7 names, but the rows have 5"),
        (CSV.replace("Line,", ""), "line 1: .* 4 names, but the rows have 5"),
        (XYZ.replace("Tie", "/ Y X Altitude Tzz\nTie"), "line 10: .* names other columns"),
        (CSV.splitlines()[0], "no rows of data"),
        ("", "no rows of data"),
        ("PK\3\4\0\0", "binary data"),
        ("DSAA\n2 2\n0 1\n0 1\n0 1\n0 1\n0 1\n", "is a grid"),
        ("\ufeffncols 2\r\nnrows 1\r\ncellsize 5\r\n0 1\r\n", "is a grid"),
        ("! Made here\n!\n@a ,GRID, 4\n20, 1.0E+30, , 7, 1\n", "is a grid"),
        ("#TITLE\na\n#POINTS\n2\n#ROWS\n1\n#GRID\n0 1\n", "is a grid"),
        ('DatasetHeader Begin\nVersion = "6.0"\n', "is a grid"),
        ("a,b,c\n1,2,3\n", "Fill in both.*“a”, “b”, “c”"),
        ("X,Y,a,b\n*,2,1,1\n1,*,1,1\n", "cannot be told|no row has both"),
    ],
)
def test_faults_are_named(read, table, message):
    with pytest.raises(InputError, match=message):
        read(table)


@pytest.mark.parametrize(
    ("table", "count", "warning"),
    [
        (XYZ + "  436918.2  33278", 3, "line 12: the last row is incomplete"),
        (CSV + "Total,1310322.6,9983164.9,1196.6,\n", 3, "line 5: .* a total"),
        (CSV.replace("1020", "#1020"), 2, "line 4: .* a comment"),
        (CSV.replace("436705.999", "-99999"), 2, "1 of 3 rows lack a position"),
    ],
)
def test_rows_are_never_left_out_silently(read, table, count, warning):
    assert len(read(table)["Tzz"]) == count
    assert re.search(warning, "\n".join(read.log.warnings))


def test_a_first_row_with_few_values_is_kept(read):
    columns = read("X,Y,a,b,c,d\n1,2,,,,\n3,4,5,6,7,8\n")
    assert columns["X"].tolist() == [1, 3]


def test_compass_letters_in_rows_are_no_header(read):
    assert read("lon,lat,a,b\n1,2,E,N\n3,4,E,N\n")["lon"].tolist() == [1, 3]


def test_a_quoted_cell_may_span_lines(read):
    assert read(CSV.replace("Bo Dahl", '"Bo\n""D"", Jr"'))["Pilot"][2] == 'Bo\n"D", Jr'


def test_numbers_with_units_stay_text_with_a_warning(read):
    assert read("X,Y,alt\n1,2,75.5 m\n3,4,76.5 m\n")["alt"][0] == "75.5 m"
    assert "line 2: “75.5 m”" in read.log.warnings[0]


def test_long_identifiers_keep_their_digits(read):
    assert read("X,Y,id\n1,2,12345678901234567891\n")["id"][0] == "12345678901234567891"


def test_dummies_are_blanked_unless_real_values_pass_them(read):
    columns = read("X,Y,g\n-10000,1,-9999\n-9999,2,5\n-9998,3,1e32\n")
    assert columns["X"].tolist() == [-10000, -9999, -9998]
    assert_array_equal(columns["g"], [np.nan, 5, np.nan])


def test_awkward_names_become_distinct_fields(read):
    names = list(read('X,Y,fid,a,A,a_2,,"<b>""=",geom\n1,2,3,4,5,6,7,8,9\n'))
    assert names == ["X", "Y", "fid_2", "a", "A_3", "a_2", "column_7", '<b>"=', "geom_2"]


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("lat,lon,Y,X", ["X", "Y"]),
        ("lat,lon,N (m),E (m)", ["E (m)", "N (m)"]),
        ("V_NORTH,V_EAST,MGA-Y,MGA-X", ["MGA-X", "MGA-Y"]),
        ("NORTH,EAST,MGA_N,MGA_E", ["MGA_E", "MGA_N"]),
        ("FY,FX,UTMY,UTMX", ["UTMX", "UTMY"]),
        ("GDA94LAT,GDA94LONG,a,b", ["GDA94LONG", "GDA94LAT"]),
    ],
)
def test_coordinates_are_guessed(read, names, expected):
    read(f"{names}\n-33.1,142.2,6347928.7,596016.1\n")
    assert read.position == expected


def test_coordinates_may_be_named_or_numbered(read):
    read(CSV, x_field="tzz", y_field="2")
    assert read.position == ["Tzz", "Easting"]
    with pytest.raises(InputError, match="no column “Ost”"):
        read(CSV, x_field="Ost")


def test_bare_numbers_start_with_the_position(read):
    assert read("1.5 2 3\n4.5 5 6\n")["column_1"].tolist() == [1.5, 4.5]
    assert "first two" in read.log.warnings[0]


def test_records_and_late_text_survive_block_boundaries(read, monkeypatch):
    monkeypatch.setattr(text, "_BLOCK_CHARACTERS", 200)
    body = [f"Line {i // 7}\n" * (i % 7 == 0) + f"{i} {2 * i} 0{i}\n" for i in range(100)]
    columns = read("/ X Y code\n" + "".join(body) + "100 200 x\n")
    assert_array_equal(columns["line"], np.arange(101) // 7)
    assert columns["code"].tolist() == [f"0{i}" for i in range(100)] + ["x"]
    assert "line 117: “x”" in read.log.warnings[0]


def test_limits_and_cancel(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="3,000 columns"):
        read_line_data(saved(tmp_path, "wide.csv", ",".join("1" * 3000)))
    path = saved(tmp_path, "a.csv", CSV)
    with pytest.raises(CancelledError):
        read_line_data(path, progress=Recorder(cancel_after=0))
    monkeypatch.setenv("GGT_MEMORY_GB", "1e-7")
    with pytest.raises(TooLargeError, match="fewer channels"):
        read_line_data(path)


@pytest.mark.parametrize(
    ("name", "position", "lines", "ties"),
    [
        ("vinton/VintonDome.xyz", ["X", "Y"], 74, 17),
        ("geosoft-xyz/CanobiePlan.xyz", ["EASTING", "NORTHING"], 78, 0),
        ("geosoft-xyz/EastVicTest_head1000.xyz", ["MGA-X", "MGA-Y"], 1, 0),
    ],
)
def test_real_exports(survey_data, name, position, lines, ties):
    path, log = survey_data / name, Recorder()
    data = read_line_data(path, progress=log)
    body = [line for line in path.read_text().splitlines() if re.match(r"\s*\d", line)]
    expected = np.array([line.split() for line in body], dtype=float).T
    assert_array_equal(data.table.columns[: len(expected)], expected)
    assert [data.table.names[i] for i in (data.position.x, data.position.y)] == position
    columns = columns_of(data)
    counts = [len(set(columns["line"][columns["line_type"] == kind])) for kind in ("Line", "Tie")]
    assert counts == [lines, ties]
    assert not log.warnings


def test_equally_likely_positions_are_listed_unless_they_agree(read):
    names = "X_GDA94,Y_GDA94,X_AGD66,Y_AGD66\n"
    with pytest.raises(InputError, match=r"(?s)“X_GDA94” and “Y_GDA94”.*“X_AGD66” and “Y_AGD66”"):
        read(names + "500120,7000180,500000,7000000\n")
    read(names + "500120.25,7000180.25,500120,7000180\n")
    assert read.position == ["X_GDA94", "Y_GDA94"]


def test_neither_of_two_line_numbers_is_chosen(tmp_path):
    log, path = Recorder(), saved(tmp_path, "a.csv", "X,Y,Line_ID,Line_No\n1,2,3,4\n")
    assert read_line_data(path, progress=log).table.names[2:] == ["Line_ID", "Line_No"]
    assert "Line_ID, Line_No" in log.warnings[0]
