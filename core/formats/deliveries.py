"""Finding one product's grids, or a file of line data, among all that a contractor delivers."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath

from ..errors import InputError
from ..naming import option, tool
from ..runtime.progress import Progress
from ..tensor.frames import DELIVERED
from .cells import is_number
from .folders import Delivery
from .gxf import is_gxf
from .heights import on_best_datum, surface_of
from .names import parse_name, product_name, role_of
from .products import ORDER, Catalogue, Member, SurveyProduct
from .stored_grid import ascii_start, is_text_grid
from .text import bullets, listed, quoted

#: Where one grid comes in several formats, the earlier is taken.
_GRID_ENDINGS = (".ers", ".grd", ".tif", ".tiff", ".gxf", ".nc", ".img", ".asc", ".bil", ".flt", "")
_LINE_ENDINGS = (".gdb", ".xyz", ".csv", ".tsv", ".dat", ".grv", ".obs", ".gg")
# These may as well be read-me files or grids, so their first lines decide.
_TEXT_ENDINGS = (".txt", ".text", ".asc", ".ascii", ".prn", ".tab", ".lst", ".loc", ".pre", "")
_SAMPLE_BYTES, _SAMPLE_LINES = 1 << 16, 20
# A dot in "Tzz_2.67" starts no extension.
_ENDING = re.compile(r"\.[A-Za-z][A-Za-z0-9]{0,5}$")
# Folders that only sort the same grids by format.
_FORMAT_FOLDER = re.compile(r"(ers|er_?mapper|grd|geosoft|gxf|(geo)?tiff?|surfer|_?grids?)+")


def find_product(
    delivery: Delivery, text: str, is_picture: Callable[[Path], bool], progress: Progress
) -> dict[str, str]:
    """The place of each component (``XX`` … ``ZZ``, ``UV``, ``gD``) of the product ``text`` picks.

    ``text`` is words that the places must all contain, or a product's whole name. If several
    products remain, the error lists them with the text that picks each.
    """
    title = delivery.title

    def catalogue_of(places: Sequence[str]) -> Catalogue:
        members = list(_members(places))
        while True:
            catalogue = Catalogue(members)
            # Only the candidates are opened, since they may have to be unpacked.
            candidates = [m for product in catalogue.pick(text) for m in product.members]
            pictures = {m for m in candidates if is_picture(delivery.fetch(m.label))}
            if not pictures:
                return catalogue
            members = [member for member in members if member not in pictures]

    delivery.search(lambda places: catalogue_of(places).pick(text))
    catalogue = catalogue_of(delivery.places)
    if not catalogue.products:
        raise InputError(
            f"No grid in {title} is named after a component, as GDD, Tzz, G_NE or gD are."
            f"{delivery.left_unread()} For other names use {tool('read_grid')} and "
            f"{tool('build_tensor')}; for line data, {tool('read_lines')}."
        )
    products = catalogue.pick(text)
    if len(products) != 1 and not _are_one_tensor(products):
        problem = f"{title} holds {len(products)} products"
        if not products:
            wanted = f"has a name that contains “{text}”" if text.strip() else f"is in {title}"
            problem = f"No grid of survey data {wanted}"
        raise InputError(
            f"{problem}. Set {option('containing')} to one of:\n"
            + catalogue.choices(products, _describe)
        )
    if len(products) > 1:
        progress.warn("The grids' names differ in more than the component. Check that they match.")
    catalogue.report(products, text, progress)
    members = [member for product in products for member in product.members]
    found = {name: [m.label for m in members if m.name.component == name] for name in ORDER}
    return {name: _one_grid(labels, name) for name, labels in found.items() if labels}


def find_surface(
    delivery: Delivery, surface: str, grid: str, is_picture: Callable[[Path], bool]
) -> str:
    """The place of the ``GROUND`` or ``DRAPE`` that goes with the place ``grid``; or empty."""
    found = [place for place, _, stem in _grids(delivery.places) if surface_of(stem) == surface]
    found = [place for place in found if not is_picture(delivery.fetch(place))]
    words = {
        place: set(product_name(" ".join([*folders, stem])).split("_"))
        for place, folders, stem in _grids([*found, grid])
    }
    # Each method of processing has its own drape: Drape_Fourier goes with GDD_Fourier_2p67.
    shared = {place: words[place] & words[grid] for place in found}
    found = [place for place in found if not any(shared[place] < s for s in shared.values())]
    return _one_grid(on_best_datum(found), f"the {surface}") if found else ""


def find_line_file(delivery: Delivery, text: str, progress: Progress) -> str:
    """The place of the one file of line data whose path holds every word of ``text``."""

    def matching(places: Sequence[str], text: str, last: bool = True) -> list[str]:
        found = [place for place in places if _split(place)[1] in _LINE_ENDINGS + _TEXT_ENDINGS]
        whole = [place for place in places if place == text.strip()]
        whole = whole or [place for place in places if place.lower() == text.strip().lower()]
        whole = [place for place in whole if not place.lower().endswith(".zip")]
        found = [p for p in found if all(w in p.lower() for w in text.lower().split())]
        doubtful = (place for place in found if _split(place)[1] in _TEXT_ENDINGS)
        starts = delivery.starts(doubtful, _SAMPLE_BYTES)
        others = {place for place, start in starts if start is not None and not _is_table(start)}
        tables = [place for place in found if place not in others]
        # With nothing better, the reader says what is wrong with a .txt file.
        return whole or tables or [p for p in found if last and _split(p)[1] == ".txt"]

    delivery.search(lambda places: matching(places, text, last=False))
    found = matching(delivery.places, text)
    if len(found) == 1:
        progress.info(f"Reading “{found[0]}” in {delivery.title}.")
        if not text.strip() and (others := _passed_over(delivery)):
            progress.warn(
                f"“{found[0]}” is read, but {delivery.title} also holds archives or tables that "
                f"were passed over: {listed(map(quoted, others), 5)}. If the survey is among them, "
                f"set {option('containing')} to its name, or unpack it."
            )
        return found[0]
    choices = found or matching(delivery.places, "")
    if not choices and any(place.lower().endswith(".gdbtable") for place in delivery.places):
        raise geodatabase_error(f"{delivery.title} holds")
    if not choices:
        raise InputError(
            f"{delivery.title} holds no line data ({', '.join(_LINE_ENDINGS)})."
            f"{delivery.left_unread()} Grids go through {tool('read_survey')}."
        )
    problem = f"{len(found)} files of line data" if found else f"none named like “{text}”"
    raise InputError(
        f"{delivery.title} holds {problem}. Set {option('containing')} to one of:\n"
        + bullets(f"“{place}”" for place in choices)
    )


def _passed_over(delivery: Delivery) -> list[str]:
    """What may hold line data, though its ending does not say so."""
    known = (*_LINE_ENDINGS, *_TEXT_ENDINGS, *_GRID_ENDINGS, ".des", ".dfn", ".met", ".pdf")
    rest = (place for place in delivery.places if _split(place)[1] not in known)
    tables = (
        at for at, start in delivery.starts(rest, _SAMPLE_BYTES) if start and _is_table(start)
    )
    return list(dict.fromkeys([*delivery.unopened, *tables]))


def _is_table(start: bytes) -> bool:
    """Whether the start of a file ends in rows of numbers, and is not that of a grid."""
    text = ascii_start(start)
    lines = [line for line in text.decode("latin-1").splitlines() if line.strip(' \t,;|"')]
    rows = [re.findall(r'[^\s,;|"]+', line) for line in lines[-_SAMPLE_LINES:]]
    numeric = sum(sum(map(is_number, row)) >= max(2, len(row) / 3) for row in rows)
    return 2 * numeric >= len(rows) > 0 and not (is_text_grid(text) or is_gxf(text))


def geodatabase_error(subject: str) -> InputError:
    """``subject`` ends with its verb."""
    return InputError(
        f"{subject} an Esri file geodatabase, which shares only its ending with a Geosoft "
        "database. QGIS opens it directly: use Layer ▸ Add Layer ▸ Add Vector Layer."
    )


def _split(place: str) -> tuple[str, str]:
    """A file's name without its ending, and the ending."""
    name = PurePosixPath(place).name
    stem = _ENDING.sub("", name)
    # An ER Mapper header may describe a Geosoft grid, as in GDD.grd.ers.
    return re.sub(r"(?i)\.grd$", "", stem), name[len(stem) :].lower()


def _grids(places: Iterable[str]) -> Iterator[tuple[str, list[str], str]]:
    """Each grid's place, the names of its folders that say something, and its own name."""
    for place in places:
        stem, ending = _split(place)
        if ending in _GRID_ENDINGS:
            folders = (product_name(re.sub(r"(?i)\.zip$", "", f)) for f in place.split("/")[:-1])
            yield place, [f for f in folders if not _FORMAT_FOLDER.fullmatch(f)], stem


def _members(places: Sequence[str]) -> Iterator[Member]:
    for place, folders, stem in _grids(places):
        if (name := parse_name(stem)) and not surface_of(stem):
            product = "_".join(filter(None, [*folders, name.product]))
            role = name.role or role_of(folders[-1] if folders else "")
            yield Member(place, replace(name, product=product, role=role))


def _one_grid(places: Sequence[str], what: str) -> str:
    """The best format of a grid. Files that differ in more than that are listed."""
    best = min(places, key=lambda place: _GRID_ENDINGS.index(_split(place)[1]))
    if len({(*folders, product_name(stem)) for _, folders, stem in _grids(places)}) > 1:
        rivals = [place for place in places if _split(place)[1] == _split(best)[1]]
        # Between formats, one grid may be spelt in two ways: G_DD.ers and GDD.grd.
        if len(rivals) > 1 or what not in ORDER:
            raise InputError(
                f"Several grids could be {what}: {', '.join(places)}. Move those that are not "
                f"meant out of the folder, or use {tool('read_grid')}."
            )
    return best


def _are_one_tensor(products: Sequence[SurveyProduct]) -> bool:
    """Whether the files are merely numbered, as 1_Txx, 2_Txy and so on are."""
    components = [name for product in products for name in product.components]
    return (
        len(products) == len(components) == len(set(components))
        and len(set(components) & set(DELIVERED)) >= len(DELIVERED) - 1
    )


def _describe(product: SurveyProduct) -> str:
    example = PurePosixPath(product.members[0].label).name
    return f"{', '.join(product.components)} (such as {example})"
