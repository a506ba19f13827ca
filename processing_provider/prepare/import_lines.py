"""Line data in contractors' formats, as a layer of points."""

from __future__ import annotations

from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsMarkerSymbol,
    QgsRendererCategory,
    QgsSingleSymbolRenderer,
    QgsVectorLayer,
)

from ...core.formats.folders import MOST_UNPACKED_BYTES
from ...core.formats.line_files import read_line_data
from ...core.formats.table import LINE_TYPE, kind_of
from ...core.runtime.machine import describe_bytes
from ...core.runtime.progress import Stage
from ..algorithm import Algorithm
from ..files.crs import crs_name
from ..files.geopackage import PointTable
from ..files.point_writer import write_points
from ..files.stated_crs import crs_of_lines, is_geographic
from ..form import Form
from ..job import Job

# Saved models store positions in this table, so it grows only at its end.
_DECIMAL_MARKS = {"": "Detect", ".": "Point (1234.5)", ",": "Comma (1234,5)"}
_READING_SHARE = 0.4


class ImportLines(Algorithm):
    """Reads a Geosoft database, Geosoft XYZ, ASEG-GDF2, CSV or UBC observations into points.

    The format is told from the content, and the file may be in a zip archive. Every column becomes
    a field, with its values unchanged; dummies become null. Line numbers go in the field “line”,
    and Line or Tie in “line_type”. “Grid line data” then makes a tensor from the points.

    A database (.gdb) may be compressed, and needs no Geosoft software. A channel that was sampled
    at another rate than the rest is resampled, with a warning.

    If the file has longitudes and latitudes beside its eastings and northings, they are used to
    check its CRS, or to find its UTM zone when it states none.
    """

    key = "importlines"
    title = "Import line data"
    keywords = (
        "gdb, xyz, geosoft, aseg, gdf2, dfn, csv, ubc, gg3d, grv, zip, flight lines, points, read"
    )
    limit = (
        "About 20 bytes of memory a value, and up to 1,990 columns. Up to "
        f"{describe_bytes(MOST_UNPACKED_BYTES)} are read from a zip archive."
    )

    def define(self, form: Form) -> None:
        form.file(
            "INPUT",
            "Line data file",
            "The file, or a zip archive that holds it. For ASEG-GDF2, either the .dat or the .dfn "
            "file; both must be in one folder.",
            "Line data (*.gdb *.GDB *.xyz *.XYZ *.csv *.CSV *.dat *.DAT *.dfn *.DFN *.txt *.obs "
            "*.gg *.grv *.zip *.ZIP);;All files (*)",
        )
        for axis, meaning in (("X", "easting or longitude"), ("Y", "northing or latitude")):
            form.text(
                f"{axis}_FIELD",
                f"{axis} field",
                f"The name, or the number from 1, of the column of {meaning}. If empty it is "
                "guessed from the names, and the log says which was taken.",
                advanced=True,
            )
        form.crs(
            "CRS",
            "CRS",
            "The CRS of the X and Y fields; nothing is reprojected. If empty, it is taken from "
            "the file or its companions.",
        )
        form.choice(
            "DECIMAL",
            "Decimal mark",
            "Needed only for a CSV or XYZ file in which every number can be read both ways, as "
            "1,234 can.",
            _DECIMAL_MARKS,
            advanced=True,
        )
        form.text(
            "ENCODING",
            "Text encoding",
            "Such as cp1251 or gbk, if names come out garbled. UTF-8 and UTF-16 are detected, and "
            "anything else is read as Windows-1252.",
            advanced=True,
        )
        form.text(
            "FILTER",
            "File name in the archive contains",
            "Picks one of several files of line data in a zip archive. Each word must occur in its "
            "path. Leave it empty to be shown the choices.",
            advanced=True,
        )
        form.vector_output(
            "OUTPUT",
            "Line data",
            "One point a row, with ties in orange. A GeoPackage is quickest, and keeps long names.",
            "point",
            optional=False,
        )

    def execute(self, job: Job) -> None:
        given = job.crs("CRS")
        data = read_line_data(
            job.file("INPUT"),
            scratch=job.staging.scratch,
            containing=job.text("FILTER"),
            x_field=job.text("X_FIELD"),
            y_field=job.text("Y_FIELD"),
            degrees=is_geographic(given),
            encoding=job.text("ENCODING"),
            decimal=job.choice("DECIMAL"),
            progress=Stage(job.progress, 0, _READING_SHARE),
        )
        table = data.table
        job.protect(*table.files)
        crs = crs_of_lines(data, given, job.progress)
        job.progress.info(f"X and Y are in {crs_name(crs)}.")
        fields = dict(zip(table.names, map(kind_of, table.columns)))
        x, y = table.columns[data.position.x], table.columns[data.position.y]
        points = PointTable(x, y, fields, table.columns)
        writing = Stage(job.progress, _READING_SHARE, 1)
        write_points(job, "OUTPUT", points, crs, "Line data", _style, writing)


def _style(layer: QgsVectorLayer) -> None:
    def dot(colour: str) -> QgsMarkerSymbol:
        # Small squares with no outline draw quickly, and merge into flight lines.
        return QgsMarkerSymbol.createSimple(
            {"name": "square", "size": "0.5", "color": colour, "outline_style": "no"}
        )

    if LINE_TYPE not in layer.fields().names():
        layer.setRenderer(QgsSingleSymbolRenderer(dot("#24476b")))
        return
    categories = [
        QgsRendererCategory("Line", dot("#24476b"), "Line"),
        QgsRendererCategory("Tie", dot("#d9730d"), "Tie"),
        QgsRendererCategory("", dot("#808080"), "Other"),
    ]
    layer.setRenderer(QgsCategorizedSymbolRenderer(LINE_TYPE, categories))
