import struct

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ggt.core import GgtError, InputError
from ggt.core.formats.line_files import read_line_data
from ggt.core.formats.lzrw1 import expand
from ggt.scripts.benchmarks.databases import UTM_15N, Sampled, database, lzrw1
from ggt.tests.core.formats.samples import GEOSOFT_DUMMIES, columns_of, saved
from ggt.tests.support import Recorder

METHODS = ["", "lzrw1", "zlib"]
XY = {"X": 5e5 + np.arange(5.0), "Y": 7e6 + np.arange(5.0)}
NAN = np.nan


def read(folder, lines, method="", log=None, **layout):
    path = saved(folder, "a.gdb", database(lines, method, **layout))
    return read_line_data(path, progress=log or Recorder())


def test_lzrw1_by_hand():
    # Three literals; 6 bytes from 3 back, which overlap their own output; one literal.
    assert expand(b"\x08\x00abc\x05\x03d", 10) == b"abcabcabcd"
    literals = bytes(range(256)) + bytes(range(16))
    groups = b"".join(b"\0\0" + literals[i : i + 16] for i in range(0, 272, 16))
    # The distance's high four bits share a byte with the length: 3 bytes from 0x10B back.
    assert expand(groups + b"\x01\x00\x12\x0b", 275) == literals + b"\5\6\7"


def test_lzrw1_at_every_distance_and_length():
    expected = bytearray(np.random.default_rng(2).bytes(4096))
    chunk = b"".join(b"\0\0" + expected[i : i + 16] for i in range(0, 4096, 16))
    for back in range(1, 4096):
        length = 3 + back % 14
        chunk += b"\xff\xff" * (back % 16 == 1) + bytes([back >> 8 << 4 | length - 1, back & 255])
        for _ in range(length):
            expected.append(expected[-back])
    assert expand(chunk, len(expected)) == expected


def test_lzrw1_undoes_a_compressor():
    chance = np.random.default_rng(0)
    originals = [
        np.repeat(chance.integers(0, letters, size, np.uint8), chance.integers(1, 1 + run, size))
        for letters, run in ((1, 1), (2, 1), (5, 9), (30, 2), (256, 1))
        for size in (*range(1, 36), 2000)
    ]
    originals = [original.tobytes() for original in originals]
    assert [expand(lzrw1(original), len(original)) for original in originals] == originals


@pytest.mark.parametrize(
    ("chunk", "size"),
    [(b"\2\0a\2\2", 4), (b"\2\0a\2\0", 4), (b"\0\0ab", 3), (b"\2\0a\2\1", 3), (b"\0\0abcdef", 2)],
)
def test_lzrw1_refuses_damage(chunk, size):
    with pytest.raises(ValueError, match=r"repeat|stated size"):
        expand(chunk, size)


@pytest.mark.parametrize("method", METHODS)
def test_long_lines_come_back_exactly(tmp_path, method):
    chance = np.random.default_rng(1)
    lines = {
        name: {
            "X": np.full(count, 5e5),
            "Y": 7e6 + 6.25 * np.arange(count),
            "Tzz": chance.normal(0, 9, count),
            "Spec": chance.integers(0, 9, (count, 2), np.uint16),
        }
        for name, count in (("L10:3", 2100), ("T20.1:4", 1), ("L30", 50))
    }
    columns = columns_of(read(tmp_path, lines, method))
    truth = {name: np.concatenate([line[name] for line in lines.values()]) for name in lines["L30"]}
    truth["Spec_1"], truth["Spec_2"] = truth.pop("Spec").T
    truth["line"] = np.repeat([10, 20.1, 30], [2100, 1, 50])
    truth["line_type"] = ["Line"] * 2100 + ["Tie"] + ["Line"] * 50
    truth["flight"] = np.repeat([3, 4, NAN], [2100, 1, 50])
    assert list(columns) == list(truth)
    for name, values in truth.items():
        assert_array_equal(columns[name], values)


@pytest.mark.parametrize("method", METHODS)
def test_every_type_and_its_dummy(tmp_path, method):
    dummies = {**GEOSOFT_DUMMIES, "i8": -(2**63), "u8": 2**64 - 1}
    channels = {kind: np.array([1, dummy, 100], kind) for kind, dummy in dummies.items()}
    channels["text"] = np.array([b"ab\0old", b"", "Å".encode(), b"\xc5sa"], "S8")
    columns = columns_of(read(tmp_path, {"L1": {**XY, **channels}}, method))
    for kind in dummies:
        assert_array_equal(columns[kind], [1, NAN, 100, NAN, NAN])
    assert columns["text"].tolist() == ["ab", None, "Å", "Åsa", None]


def test_channels_meet_by_fiducial(tmp_path):
    log = Recorder()
    line = {
        "X": Sampled([0.0, 40.0], 100, 0.4),
        "Y": Sampled([0.0, 80.0], 100, 0.4),
        "Job": Sampled(np.array([7, 9], "i4"), 100, 0.4),
        "Tzz": Sampled([1.0, 2, 3, 4], 100.1, 0.1),
        "Early": Sampled([5.0, 6], 100, 0.1),
        "Fast": Sampled(np.arange(9.0), 100, 0.05),
        "Elsewhere": Sampled([1.0, 2], 0, 1),
    }
    columns = columns_of(read(tmp_path, {"L1": line}, log=log))
    assert_allclose(columns["X"], [0, 10, 20, 30, 40])
    assert_array_equal(columns["Tzz"], [NAN, 1, 2, 3, 4])
    assert_array_equal(columns["Early"], [5, 6, NAN, NAN, NAN])
    assert_array_equal(columns["Fast"], [0, 2, 4, 6, 8])
    assert_array_equal(columns["Job"], [7, 7, 7, 7, 9])
    assert log.warnings[0].endswith("resampled to those: X, Y, Job, Fast.")
    assert log.warnings[1].endswith("null there: Elsewhere.")


def test_lines_need_not_have_every_channel_and_groups_are_left_out(tmp_path):
    log, lines = Recorder(), {"L1": XY, "L2": {**XY, "Tzz": [3.0] * 5}, "L3": {}, "targets": XY}
    columns = columns_of(read(tmp_path, lines, log=log))
    assert_array_equal([columns["line"], columns["Tzz"]], np.repeat([[1, 2], [NAN, 3]], 5, 1))
    assert "targets" in log.warnings[0]


def test_one_line_keeps_its_channel_of_line_numbers(tmp_path):
    data = read(tmp_path, {"L0": {**XY, "Line": [1.0, 1, 2, 2, 2]}})
    assert columns_of(data)["line"].tolist() == [1, 1, 2, 2, 2]


def test_the_current_position_is_taken_with_its_own_crs(tmp_path):
    lines = {"L1": {**XY, "a": XY["X"] + 200, "b": XY["Y"] + 200}}
    systems = {("X", "Y"): {"_PJ_NAME": "NAD27 / UTM zone 15N"}, ("a", "b"): UTM_15N}
    data = read(tmp_path, lines, systems=systems, current=("A", "B"))
    assert (data.position.x, data.table.crs.name) == (2, "WGS 84 / UTM zone 15N")
    assert read_line_data(tmp_path / "a.gdb", x_field="X").table.crs.name.startswith("NAD27")
    read(tmp_path, lines, systems={("a", "b"): UTM_15N})
    assert read_line_data(tmp_path / "a.gdb", x_field="X").table.crs is None


@pytest.mark.parametrize("method", METHODS)
def test_a_cut_file_and_a_false_count_are_refused(tmp_path, method):
    whole = database({"L1": XY}, method)
    for length in range(4, len(whole), 37):
        with pytest.raises(InputError, match="truncated"):
            read_line_data(saved(tmp_path, "a.gdb", whole[:length]))
    false = whole.replace(struct.pack("<2i", 5, 5), struct.pack("<2i", 2**28, 5))
    with pytest.raises(InputError, match="damaged at X on line L1"):
        read_line_data(saved(tmp_path, "a.gdb", false))


def test_memory_is_checked_before_unpacking(tmp_path, monkeypatch):
    monkeypatch.setenv("GGT_MEMORY_GB", "0.001")
    with pytest.raises(GgtError, match="of memory"):
        read(tmp_path, {"L1": dict.fromkeys("XY", np.zeros(100_000))}, "zlib")


@pytest.mark.parametrize("chosen", ["a.gdb", "a.gdb/gdb", "a.gdb/a00000001.gdbtable"])
def test_an_esri_geodatabase_is_something_else(tmp_path, chosen):
    for name in ("gdb", "a00000001.gdbtable"):
        saved(tmp_path, f"a.gdb/{name}", b"\3\0\0\0")
    with pytest.raises(InputError, match="Esri file geodatabase"):
        read_line_data(tmp_path / chosen)


def test_geosofts_own_databases(survey_data):
    """The expected values are those in the tests of Geosoft's gxpy."""
    log = Recorder()
    data = read_line_data(survey_data / "geosoft-gdb/test_database.gdb", progress=log)
    columns = columns_of(data)
    line = columns["line"] == "578625"
    assert line.sum() == 832
    assert [columns[name][line][10] for name in "XYZ"] == [578625, 7773625, -1195.7531280517615]
    assert_array_equal(columns["vector_1"][line], columns["dx"][line])
    assert columns["stringchan"][line][10] == "7773625"
    assert set(columns["line_type"]) == {"Random", "Special", "Test"}
    numbers = [c for name, c in columns.items() if name in "X Y Z dx dy" or "vector" in name]
    assert np.isfinite(numbers)[:, columns["line"] == "2"].all(axis=0).sum() == 825
    assert data.table.crs.name == "Corrego Alegre 1970-72 / UTM zone 23S"
    assert "+lon_0=-45.0" in data.table.crs.proj
    with pytest.raises(InputError, match="with no data"):
        read_line_data(survey_data / "geosoft-gdb/test_empty.gdb")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("code", range(10, 14))
def test_a_channel_of_vectors_costs_only_itself(tmp_path, method, code):
    content = database({"L1": {**XY, "wind": np.ones(30, "f4"), "Tzz": np.arange(5.0)}}, method)
    content = content.replace(struct.pack("<d2i", 1, 30, 4), struct.pack("<d2i", 1, 5, code))
    log = Recorder()
    columns = columns_of(read_line_data(saved(tmp_path, "a.gdb", content), progress=log))
    assert (columns["Tzz"].tolist(), "wind" in columns) == ([0, 1, 2, 3, 4], False)
    assert "vectors are left out: wind." in log.warnings[0]
