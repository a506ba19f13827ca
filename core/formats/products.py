"""Choosing one product among a delivery's grids or a table's channels.

A product is a set of components that were processed alike, and so share the rest of their names.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

from ..runtime.progress import Progress
from ..tensor.frames import DELIVERED_WITH_UV
from .names import TERRAIN_EFFECT, ComponentName, product_name, role_of
from .text import bullets

ORDER = (*DELIVERED_WITH_UV, "gD")
_UNNAMED = "plain"
_MOST_WORDS_TRIED = 12


@dataclass(frozen=True)
class Member:
    """A grid or a channel."""

    #: The field's name, or the file's path within the delivery.
    label: str
    name: ComponentName


@dataclass(frozen=True)
class SurveyProduct:
    key: str
    #: Empty for data; see ``ComponentName.role``.
    role: str
    members: tuple[Member, ...]

    @property
    def components(self) -> list[str]:
        return [c for c in ORDER if any(member.name.component == c for member in self.members)]

    @property
    def labels(self) -> str:
        return ", ".join(member.label for member in self.members)


class Catalogue:
    """Grids or channels, sorted into products."""

    def __init__(self, members: Iterable[Member]) -> None:
        groups: dict[tuple[str, str], list[Member]] = {}
        for member in members:
            groups.setdefault((member.name.product, member.name.role), []).append(member)
        self.products = [
            product for (key, role), group in groups.items() for product in _part(key, role, group)
        ]

    def pick(self, text: str) -> list[SurveyProduct]:
        """The products that ``text`` leaves: the data among them, if there are any.

        ``text`` is a product's whole name, or words that every name must hold in any case. If
        they occur as whole words, names that merely contain them do not count.
        """
        whole = text.strip().lower()
        named = [product for product in self._data(self.products) if product.key == whole]
        named = named or [product for product in self.products if product.key == whole]
        if named:
            return named
        found = self._matching(whole)
        # The terrain's effect is a field like any other; noise and derivatives must be asked for.
        return (
            self._data(found)
            or [product for product in found if product.role == role_of("", text)]
            or [product for product in found if product.role == TERRAIN_EFFECT]
        )

    def report(self, chosen: Sequence[SurveyProduct], text: str, progress: Progress) -> None:
        """Log what was passed over, and warn if what was chosen is not named like data."""
        for product in self._matching(text.strip().lower()):
            if product.role and all(product.key != other.key for other in chosen):
                progress.info(f"Passed over as {product.role}: {product.labels}.")
        for product in chosen:
            if product.role:
                progress.warn(f"{product.labels}: named like {product.role}, not a survey.")

    def choices(
        self,
        products: Sequence[SurveyProduct],
        describe: Callable[[SurveyProduct], str] = lambda p: p.labels,
    ) -> str:
        """A line for each product, or for all if none is given, with a text that picks it."""
        products = sorted(products or self.pick("") or self.products, key=lambda p: p.key)
        return bullets(
            f"“{self._text_for(product)}” for {describe(product)}"
            + (f" ({product.role})" if product.role else "")
            for product in products
        )

    def _text_for(self, product: SurveyProduct) -> str:
        words = product.key.split("_")[-_MOST_WORDS_TRIED:]
        texts = words + [" ".join(pair) for pair in combinations(words, 2) if len(words) > 2]
        return next((text for text in texts if self.pick(text) == [product]), product.key)

    def _matching(self, text: str) -> list[SurveyProduct]:
        wanted = text.split()

        def as_words(member: Member) -> bool:
            own = f"{member.name.product}_{product_name(member.label)}".split("_")
            return all(word in own for word in wanted)

        def anywhere(member: Member) -> bool:
            return all(word in member.label.lower() for word in wanted)

        for test in (as_words, anywhere):
            left = (replace(p, members=tuple(filter(test, p.members))) for p in self.products)
            if found := [product for product in left if product.members]:
                return found
        return []

    @staticmethod
    def _data(products: Sequence[SurveyProduct]) -> list[SurveyProduct]:
        """gD often has a word more or less than its gradients: GDD_2p67, gD_2p67_conformed."""
        data = [product for product in products if not product.role]
        lone = [product for product in data if product.components == ["gD"]]
        bare = [product for product in data if "gD" not in product.components]
        for gravity in lone:
            kin = [product for product in bare if _are_kin(product, gravity)]
            if len(kin) == 1 and sum(_are_kin(kin[0], other) for other in lone) == 1:
                data[data.index(kin[0])] = replace(kin[0], members=kin[0].members + gravity.members)
                data.remove(gravity)
        return data


def _part(key: str, role: str, members: Sequence[Member]) -> list[SurveyProduct]:
    """Gradients that are spelt with T and with G are not one set, whatever else they share."""
    with_t = tuple(m for m in members if m.name.symbol == "T" and m.name.component != "gD")
    others = tuple(member for member in members if member not in with_t)
    terrain = bool(with_t) and all(member.name.falcon_terrain for member in with_t)
    if terrain or (with_t and any(m.name.symbol and m.name.component != "gD" for m in others)):
        parts = [
            SurveyProduct(f"t_{key}".rstrip("_"), role or TERRAIN_EFFECT * terrain, with_t),
            SurveyProduct(key or _UNNAMED, role, others),
        ]
        return [product for product in parts if product.members]
    return [SurveyProduct(key or _UNNAMED, role, tuple(members))]


def _are_kin(first: SurveyProduct, second: SurveyProduct) -> bool:
    one, other = (set(product.key.split("_")) - {_UNNAMED} for product in (first, second))
    return one <= other or other <= one
