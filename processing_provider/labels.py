"""The dialogs' labels for the options and tools that ``core``'s messages name."""

from __future__ import annotations

from qgis.core import QgsProcessingAlgorithm

from ..core.naming import Labels

#: The keys that an option has in the dialogs, where its name in capitals is not the only one.
KEYS = {
    "air": ("NODATA",),
    "closed": ("BOUNDARY",),
    "containing": ("FILTER",),
    "gravity_unit": ("GD_UNITS", "GRAVITY_UNITS"),
    "survey_grid": ("INPUT",),
    "unit": ("UNITS",),
}
#: The title of each job that a message may send the user to.
TOOLS = {
    "build_tensor": "Build tensor",
    "survey_variance": "Cokriging variance",
    "derive_field": "Derive tensor",
    "filter_tensor": "Filter tensor",
    "grid_lines": "Grid line data",
    "import_model": "Import model",
    "read_grid": "Import grid",
    "read_lines": "Import line data",
    "read_survey": "Import survey folder",
}
# For an option of another dialog than the one that is running.
_ELSEWHERE = {
    "frame": "Frame of the data",
    "gravity_unit": "Unit of the gravity",
    "measured": "Measured components",
    "x_azimuth": "Turn of the axes",
}


def key_of(algorithm: QgsProcessingAlgorithm, name: str) -> str:
    """The key of an option; empty if the dialog does not offer it."""
    keys = (name.upper(), *KEYS.get(name, ()))
    return next((key for key in keys if algorithm.parameterDefinition(key) is not None), "")


class DialogLabels(Labels):
    def __init__(self, algorithm: QgsProcessingAlgorithm) -> None:
        # Copied, since an abandoned step may word a message after QGIS has deleted the algorithm.
        self._labels = {p.name(): p.description() for p in algorithm.parameterDefinitions()}

    def option(self, name: str) -> str:
        if name == "columns":
            return "the fields yourself"
        own = (self._labels.get(key) for key in (name.upper(), *KEYS.get(name, ())))
        other = _ELSEWHERE.get(name, name.replace("_", " ").capitalize())
        return f"“{next(filter(None, own), other)}”"

    def tool(self, name: str) -> str:
        return f"“{TOOLS[name]}”"
