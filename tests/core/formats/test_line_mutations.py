"""Damaged line data and archives give a sound table or our own error, under caps."""

import os
import random
import re
import signal
import struct
import sys
import tempfile
import zipfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from ggt.core import GgtError
from ggt.core.formats.deliveries import find_line_file
from ggt.core.formats.folders import Delivery, is_archive
from ggt.core.formats.line_files import read_line_data
from ggt.core.formats.table import kind_of
from ggt.core.runtime.progress import SILENT
from ggt.scripts.benchmarks.databases import UTM_15N, Sampled, database
from ggt.tests.core.formats.samples import CSV, DAT, DFN, UBC, XYZ, saved, zipped
from ggt.tests.core.formats.test_mutations import mutate

ROUNDS = int(os.environ.get("GGT_MUTATIONS", "60"))
SPARE_BYTES, HUNG_AFTER_SECONDS = 200_000_000, 10
EXTREMES = [
    *(struct.pack("<i", n) for n in (0, 1, 2, 5, -1, -64, 2**15, 2**24, 2**31 - 1, -(2**31))),
    *(struct.pack("<d", x) for x in (0, -1, 1e-300, 1e308, -1e308, np.nan, np.inf)),
]
PROJ = "PROJGDA94 / UTM zone 54S     GDA94      6378137 0.0818 0Transverse Mercator   0 141 1 5 0\n"
TO_EUROPEAN = str.maketrans(",.", ";,")
PLACED = DFN.replace("UNIT=m", "DATUM=GDA94,PROJECTION=MGA54") + PROJ
LINE = {
    "X": np.full(12, 5e5),
    "Y": 7e6 + np.arange(12.0),
    "Tzz": np.arange(12, dtype="f4"),
    "Slow": Sampled(np.arange(3.0), 0.5, 4),
    "Spec": np.ones((12, 2), "i2"),
    "Pilot": np.array([b"Bo"] * 12, "S6"),
}
#: The files of each case. The first is opened, and the last is damaged.
CASES = {
    "xyz": {"a.xyz": XYZ},
    "csv": {"a.csv": CSV},
    "quoted csv": {"a.csv": re.sub(r"[^,\n]+", r'"\g<0>"', CSV).translate(TO_EUROPEAN)},
    "utf-16": {"a.csv": CSV.encode("utf-16")},
    "ubc": {"a.obs": UBC},
    "ubc gravity": {"a.grv": "2\n1.5 2.5 3 -4.5 0.1\n2.5 3.5 3 -4.25 0.1\n"},
    "dat": {"a.dfn": DFN, "a.dat": DAT.replace(" -12.50", "  -1250") + PROJ},
    "dfn": {"a.dat": DAT, "a.dfn": PLACED},
    "met": {"a.csv": CSV, "a.met": PROJ},
    **{
        f"gdb {method}": {
            "a.gdb": database(
                {"L1:2": LINE, "T2": LINE}, method, systems={("X", "Y"): UTM_15N}, current="XY"
            )
        }
        for method in ("", "lzrw1", "zlib")
    },
    "zip": {"a.zip": zipped({"d/a.dfn": DFN, "d/a.dat": DAT})},
    "zip in zip": {"a.zip": zipped({"b.zip": zipped({"a.xyz": XYZ})}, zipfile.ZIP_STORED)},
}


def mutate_binary(content, chance):
    """Overwrite a few places that hold something, since most of a database is padding."""
    if chance.randrange(12) == 0:
        return content[: chance.randrange(len(content))]
    used = [match.start() for match in re.finditer(rb"[^\0\xab]", content)]
    content = bytearray(content)
    for _ in range(chance.randint(1, 3)):
        at, piece = chance.choice(used), bytes([chance.randrange(256)])
        if chance.randrange(2):
            at, piece = at - at % chance.choice([1, 4, 8]), chance.choice(EXTREMES)
        content[at : at + len(piece)] = piece
    return bytes(content)


def check(path):
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        if is_archive(path):
            delivery = Delivery(path, lambda n: Path(tempfile.mkdtemp(dir=folder)) / n, SILENT)
            path = delivery.fetch(find_line_file(delivery, "", SILENT))
        data = read_line_data(path)
    table = data.table
    assert len({name.casefold() for name in table.names}) == len(table.columns)
    assert {len(column) for column in table.columns} == {table.rows}
    assert {kind_of(column) for column in table.columns} <= {int, float, str}
    assert np.isfinite([table.columns[data.position.x], table.columns[data.position.y]]).all()


@contextmanager
def capped():
    """On Linux, turn a large allocation or a hang into an exception."""
    if sys.platform != "linux":
        yield
        return
    import resource

    def hung(*_):
        raise AssertionError("The reader hangs.")

    used = 1024 * int(re.search(r"VmData:\s*(\d+)", Path("/proc/self/status").read_text())[1])
    limits, handler = (
        resource.getrlimit(resource.RLIMIT_DATA),
        signal.signal(signal.SIGVTALRM, hung),
    )
    resource.setrlimit(resource.RLIMIT_DATA, (used + SPARE_BYTES, limits[1]))
    signal.setitimer(signal.ITIMER_VIRTUAL, HUNG_AFTER_SECONDS)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, handler)
        resource.setrlimit(resource.RLIMIT_DATA, limits)


@pytest.mark.parametrize("case", CASES)
def test_mutated_files(tmp_path, case):
    paths = [saved(tmp_path, name, content) for name, content in CASES[case].items()]
    check(paths[0])
    original, survived = paths[-1].read_bytes(), 0
    binary = paths[-1].suffix in (".gdb", ".zip")
    for seed in range(ROUNDS):
        chance = random.Random(seed)
        damaged = mutate_binary(original, chance) if binary else mutate(original, chance, False)
        paths[-1].write_bytes(damaged)
        try:
            with capped():
                check(paths[0])
            survived += 1
        except GgtError:
            pass
        except Exception as error:
            raise AssertionError(f"Seed {seed}: {damaged[:2000]!r}") from error
    assert 0 < survived < ROUNDS or case == "met"
