"""A table's header: finds a column by its name, whatever case, spacing, unit or prefix the header adds."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from functools import lru_cache

from msamt_dist.sheets.formulas import unguard_text

_BRACKETED = re.compile(r"(.+?)\s*(?:\((.*)\)|\[(?![0-9]+\]$)([^][]*)\])")
_APPENDED = re.compile(r"(?!d\w+/d\w+$)(.+?)\s*(?:/|,| in )(.+)")
_UNIT_WORD = re.compile(
    r"[fpnuμmcdhkMGT]?(?:m|g|s|N|Nm|Pa|J|W|Wh|V|VA|A|Ah|F|H|Hz|K|T|S|C|Ω|[Oo]hms?|l|L|mol|bar|rad|eV|t|Wb|cal|P|St)"
    r"|(?i:mm|cm|kg|kn|[kmg]?pa|k?hz|kw|nmm|deg(?:rees?|[cf])?|db[aim]?|rpm|ppm|pcs|h|hrs?|min|sec|in|ft|mil|oz"
    r"|lb[fms]?|psi|ksi|kips?|atm|hp|btu|mph|gal|wt|vol|usd|eur|gbp|inch(?:es)?|percent|kelvin|celsius"
    r"|(?:milli|kilo)?(?:amp|ampere|meter|metre|gram|second|newton|volt|watt|minute|hour|day|year|cycle|count)s?)"
)
# What Optuna, its dashboard and Ray Tune put before a name.
_PREFIX = re.compile(r"^(?:params_|user_attrs_|values_|Param |UserAttribute |config/)", re.IGNORECASE)
_SPACING = re.compile(r"[\s_\ufeff\u200b]+")


def name_key(name: str) -> str:
    """What is left of a name when case and spacing do not count."""
    return _SPACING.sub("", unicodedata.normalize("NFKC", name).casefold())


def name_and_unit(title: str) -> tuple[str, str]:
    """`Width (mm)`, `Width [mm]`, `Width / mm`, `Width, mm` and `Width in mm` are all ("Width", "mm")."""
    for form in (_BRACKETED, _APPENDED) if len(title) <= 200 else ():
        # `stress/limit` and `mass (predicted)` are other quantities than `stress` and `mass`.
        if (found := form.fullmatch(title)) and (found.lastindex == 3 or is_unit(found[2].strip())):
            return found[1], found[found.lastindex or 2].strip()
    return title, ""


def is_unit(text: str) -> bool:
    words = re.findall(r"[^\W\d_]+", unicodedata.normalize("NFKC", text))
    return all(map(_UNIT_WORD.fullmatch, words)) and not text.isdigit()


def readings(title: str) -> tuple[str, str, str]:
    """The names that a title may stand for, the likeliest first."""
    bare = _PREFIX.sub("", title)
    return title, bare, name_and_unit(bare)[0]


@lru_cache(maxsize=1000)
def keys_of(title: str) -> set[str]:
    """Of every name by which `Header.find` may find the title."""
    title = unguard_text(title)
    bare = _BRACKETED.fullmatch(title[:200])
    return {name_key(name) for name in (*readings(title), bare[1] if bare else title)}


class Header:
    def __init__(self, titles: Sequence[str]) -> None:
        self.titles = list(titles)
        self._readings = [readings(title) for title in titles]
        self._by_key: dict[tuple[int, str], list[int]] = {}
        for index, names in enumerate(self._readings):
            for rank, name in enumerate(names):
                self._by_key.setdefault((rank, name_key(name)), []).append(index)

    def find(
        self, name: str, others: Collection[str] = (), taken: Collection[int] = (), loosely: bool = False
    ) -> list[int]:
        """The columns that fit `name` best, but none that is `taken` or that spells one of the `others` exactly.

        `loosely`, whatever ends a title in brackets counts as its unit.
        """
        key = name_key(name)
        for rank in range(3):
            found = [at for at in self._by_key.get((rank, key), []) if at not in taken]
            # With both t and T in a study, only the exact spelling tells them apart.
            found = [at for at in found if not any(n != name and n in others for n in self._readings[at][: rank + 1])]
            if found:
                return [at for at in found if self._readings[at][rank] == name] or found
        bare = (_BRACKETED.fullmatch(title[:200]) for title in self.titles if loosely)
        return [at for at, match in enumerate(bare) if match and name_key(match[1]) == key]
