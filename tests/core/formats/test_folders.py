import tempfile
import zipfile
from pathlib import Path

import pytest

from ggt.core import InputError
from ggt.core.formats import folders
from ggt.core.formats.deliveries import find_line_file
from ggt.core.formats.folders import Delivery
from ggt.tests.core.formats.samples import saved, zipped
from ggt.tests.support import Recorder


@pytest.fixture
def opened(tmp_path):
    scratch = tmp_path / "scratch/below"
    scratch.mkdir(parents=True)

    def opened(content):
        path = saved(tmp_path, "a.zip", content)
        return Delivery(path, lambda name: Path(tempfile.mkdtemp(dir=scratch)) / name, Recorder())

    return opened


def fetched(delivery, text=""):
    return delivery.fetch(find_line_file(delivery, text, Recorder()))


def test_only_the_file_and_its_companions_are_unpacked(opened):
    names = ["A/a.csv", "A/a.prj", "A/a.csv.xml", "A/b.csv", "B/a.prj", "__MACOSX/A/._a.csv"]
    path = fetched(opened(zipped({name: name for name in names})), "a.csv")
    assert {p.read_text() for p in path.parent.parent.rglob("*.*")} == set(names[:3])


@pytest.mark.parametrize("name", ["/a.csv", "C:\\data\\a.csv", "./data//a.csv", "d/a?:.csv"])
def test_members_are_unpacked_only_into_the_scratch_folder(opened, tmp_path, name):
    path = fetched(opened(zipped({name: "1"})))
    assert (path.parent.parent, path.read_text()) == (tmp_path / "scratch/below", "1")


def test_members_whose_names_would_meet_on_disk_stay_apart(opened):
    names = ["a?.csv", "a*.csv", *(first + "x" * 130 + ".csv" for first in "ab")]
    delivery = opened(zipped({name: name for name in names}))
    paths = [delivery.fetch(name) for name in names]
    assert [path.read_text() for path in paths] == names
    assert len({str(path).lower() for path in paths}) == len(names)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (zipped({"a.csv": "1"})[:-30], "truncated or damaged"),
        (zipped({"a.csv": "right"}, zipfile.ZIP_STORED).replace(b"right", b"wrong"), "damaged"),
        (zipped({"a.csv": "1"}, zipfile.ZIP_BZIP2), "another method"),
        (zipped({"a.csv": "1"}).replace(b"\x14\0\0\0\x08\0", b"\x14\0\1\0\x08\0"), "password"),
        (zipped({"b.zip": zipped({"c.zip": zipped({"a.csv": "1"})})}), "2 deep"),
        (zipped({"d/" * 9 + "a.csv": "1"}), "8 levels deep"),
        (zipped({"../a.csv": "1"}), "no line data"),
        (zipped({"data.7z": "1"}), "Only zip archives"),
        (zipped({"a.gdb/a00000001.gdbtable": "1"}), "Esri file geodatabase"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_named(opened, content, message):
    with pytest.raises(InputError, match=message):
        fetched(opened(content))


@pytest.mark.parametrize(
    ("limit", "message"),
    [("_ANY_RATIO_BYTES", "over 200 times"), ("MOST_UNPACKED_BYTES", "what is read to over")],
)
def test_limits_of_size_hold_before_anything_is_unpacked(
    opened, tmp_path, monkeypatch, limit, message
):
    monkeypatch.setattr(folders, limit, 1000)
    with pytest.raises(InputError, match=message):
        fetched(opened(zipped({"a.csv": "0" * 100_000})))
    assert not list(tmp_path.rglob("*.csv"))


@pytest.mark.parametrize("stem", ["aux", "CON", "nul ", "com1.final", "Lpt9"])
def test_a_member_may_have_the_name_of_a_windows_device(opened, stem):
    path = fetched(opened(zipped({f"{stem}.xyz": "data", f"{stem}.prj": "crs"})))
    assert (path.read_text(), path.with_suffix(".prj").read_text()) == ("data", "crs")


SURVEY = "Line,X,Y,Tzz\n" + "10,500000,7000000,1.5\n" * 5000
NOT_LINES = {
    "Read me.txt": "Flown in 2008, at 80 m.\nZone 52\nLines are 200 m apart, ties 2000 m.\n",
    "LICENCE": "CC BY 4.0\n",
    "dem.asc": "ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 1\n" + "1 2\n" * 30,
    "dem": bytes(range(256)) * 40,
}


@pytest.mark.parametrize("ending", [".txt", ".TXT", ".asc", ".prn", ".tab", ".loc", ""])
@pytest.mark.parametrize(
    "content",
    [SURVEY, SURVEY.encode("utf-16"), SURVEY.replace(",", ";").replace(".", ",")],
    ids=["plain", "wide", "European"],
)
def test_a_table_is_line_data_under_any_ending_of_text(opened, ending, content):
    files = {f"survey{ending}": content, **NOT_LINES}
    assert fetched(opened(zipped(files))).name == f"survey{ending}"
    both = opened(zipped({**files, "summary.csv": "Line,X,Y\n1,2,3\n"}))
    with pytest.raises(InputError, match=rf"(?s)2 files.*summary\.csv.*survey{ending}"):
        fetched(both)
    assert fetched(both, "survey").name == f"survey{ending}"


def test_a_read_me_does_not_hide_an_archive(opened):
    assert (
        fetched(opened(zipped({**NOT_LINES, "a.zip": zipped({"b.csv": SURVEY})}))).name == "b.csv"
    )


@pytest.mark.parametrize("name", ["survey.zip", "survey.xyz.gz", "survey.7z", "survey.lin"])
def test_an_archive_or_a_table_that_is_passed_over_is_named(opened, name):
    log, content = Recorder(), SURVEY if name.endswith(".lin") else b"\x01packed"
    assert find_line_file(opened(zipped({"a.csv": SURVEY, name: content})), "", log) == "a.csv"
    assert name in log.warnings[0]


def test_an_inner_archive_is_chosen_by_its_name(opened):
    delivery = opened(zipped({"a.csv": SURVEY, "survey.zip": zipped({"b.xyz": SURVEY})}))
    assert fetched(delivery, "survey.zip").name == "b.xyz"
