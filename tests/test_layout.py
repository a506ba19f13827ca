"""Rules that hold for the whole source tree."""

import ast
import json
import re
import sys
from collections import Counter, defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

from ggt.core.tensor.attributes import CURVATURES, INVARIANTS, TIDAL
from ggt.core.tensor.components import OBSERVABLE
from ggt.core.tensor.frames import DELIVERED_WITH_UV, FRAMES

ROOT = Path(__file__).resolve().parent.parent
# For each folder: the folders it may import, and the libraries beyond the standard one.
MAY_IMPORT = {
    "core": ({"core"}, {"numpy"}),
    "processing_provider": ({"core", "processing_provider"}, {"numpy", "qgis", "osgeo"}),
    "ggt_plugin": ({"processing_provider", "ggt_plugin"}, {"qgis", "processing"}),
}
SOURCES = sorted(path for folder in MAY_IMPORT for path in (ROOT / folder).rglob("*.py"))
CORE = [path for path in SOURCES if ROOT / "core" in path.parents]


def syntax(path):
    return ast.parse(path.read_text(encoding="utf-8"), feature_version=(3, 9))


def test_imports_run_one_way_and_leave_scipy_and_matplotlib_until_needed():
    wrong = []
    for path in SOURCES:
        package = path.relative_to(ROOT).parts[:-1]
        folders, libraries = MAY_IMPORT[package[0]]
        for node in ast.walk(syntax(path)):
            if isinstance(node, ast.ImportFrom) and node.level:
                base = package[: len(package) + 1 - node.level]
                names, allowed = [base[0] if base else node.module], folders
            elif isinstance(node, (ast.Import, ast.ImportFrom)):
                names = (
                    [a.name for a in node.names] if isinstance(node, ast.Import) else [node.module]
                )
                allowed = libraries | sys.stdlib_module_names
            else:
                continue
            wrong += [(path.name, name) for name in names if name.split(".")[0] not in allowed]
    assert wrong == []


def test_the_package_imports_nothing_until_qgis_asks():
    body = syntax(ROOT / "__init__.py").body
    assert not [node for node in body if isinstance(node, (ast.Import, ast.ImportFrom))]


def test_the_source_is_written_for_python_3_9():
    for path in SOURCES:
        text = path.read_text(encoding="utf-8")
        annotations = [
            ast.unparse(part)
            for node in ast.walk(syntax(path))
            for part in (getattr(node, "annotation", None), getattr(node, "returns", None))
            if part is not None
        ]
        if any("|" in annotation for annotation in annotations):
            assert "from __future__ import annotations" in text, path
        assert not re.search(r"strict=True|slots=True|kw_only=|import .*pairwise", text), path


def test_text_files_are_opened_with_an_encoding_and_no_process_is_forked():
    # Windows has neither UTF-8 as its default nor fork.
    for path in SOURCES:
        for node in ast.walk(syntax(path)):
            called = getattr(getattr(node, "func", None), "attr", "")
            if called in ("read_text", "write_text"):
                assert "encoding" in [keyword.arg for keyword in node.keywords], path
        text = path.read_text(encoding="utf-8")
        assert not re.search(r"multiprocessing|ProcessPool|os\.fork|import resource", text), path


def test_links_in_the_docs_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]:
        for target in re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


@pytest.mark.parametrize(("folder", "other"), [("inversion", "kriging"), ("kriging", "inversion")])
def test_the_two_inversions_do_not_import_each_other(folder, other):
    modules = {
        node.module.split(".")[0]
        for path in (ROOT / "core" / folder).rglob("*.py")
        for node in ast.walk(syntax(path))
        if isinstance(node, ast.ImportFrom) and node.level and node.module
    }
    assert "operator" in modules
    assert other not in modules


def test_no_import_runs_back_up_between_the_folders_of_core():
    imports = defaultdict(set)
    for path in CORE:
        own = path.relative_to(ROOT / "core").with_suffix("").parts
        for node in ast.walk(syntax(path)):
            if isinstance(node, ast.ImportFrom) and node.level == len(own):
                names = [node.module] if node.module else [each.name for each in node.names]
                imports[own[0]] |= {name.split(".")[0] for name in names} - {own[0]}
    TopologicalSorter(imports).prepare()
    users = {name: {own for own in imports if name in imports[own]} for name in imports}
    assert users["library"] == {"__init__"}
    assert users["workflows"] == {"library"}
    assert users["data"] == {"library", "workflows"}


def test_no_class_name_means_two_things():
    names = Counter(
        node.name
        for path in SOURCES
        for node in ast.walk(syntax(path))
        if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []


def test_core_holds_no_key_or_title_of_a_dialog():
    released = json.loads((ROOT / "tests/released/algorithms.json").read_text(encoding="utf-8"))
    # Components and attributes are named in capitals too, and the dialogs take those names over.
    own = {*DELIVERED_WITH_UV, *OBSERVABLE, *FRAMES}
    own |= {a.key for table in (INVARIANTS, CURVATURES, *TIDAL.values()) for a in table}
    keys = {key for entries in released.values() for key in entries} - own
    provider = "".join(p.read_text(encoding="utf-8") for p in SOURCES if p not in CORE)
    titles = re.findall(r'\n    title = "(.+)"', provider)
    assert len(titles) > 25
    wrong = []
    for path in CORE:
        # File formats have keywords of their own, such as NODATA.
        own = set() if path.parent.name == "formats" else keys
        for node in ast.walk(syntax(path)):
            text = node.value if isinstance(node, ast.Constant) else None
            if isinstance(text, str) and (text in own or any(f"“{t}”" in text for t in titles)):
                wrong.append((path.name, text[:60]))
    assert wrong == []
