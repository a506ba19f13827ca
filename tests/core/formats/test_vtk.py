import re

import numpy as np
import pytest

from ggt.core import Grid
from ggt.core.formats.vtk import write_vtk
from ggt.core.mesh.mesh import Mesh
from ggt.tests.support import Recorder


def test_offsets_pass_two_gigabytes(tmp_path):
    """On Windows, NumPy 1 adds integers in 32 bits. The run is stopped after the header."""

    class Stopping(Recorder):
        def update(self, fraction):
            raise KeyboardInterrupt

    mesh = Mesh(Grid(2000, 2000, (0, 10, 0, 0, 0, -10)), 0.0, (10.0,) * 50)
    values = np.broadcast_to(0.0, mesh.shape)
    with pytest.raises(KeyboardInterrupt):
        write_vtk(tmp_path / "a.vtr", mesh, dict.fromkeys("abc", values), Stopping())
    offsets = re.findall(rb'offset="(-?\d+)"', (tmp_path / "a.vtr").read_bytes())
    assert np.diff([float(offset) for offset in offsets[:3]]).tolist() == [1_600_000_008] * 2
