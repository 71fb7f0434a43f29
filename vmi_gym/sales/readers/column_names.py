"""What a column's name says about it."""

import re
import unicodedata
from functools import lru_cache

from vmi_gym.sales.readers.cells import folded

_WORDS = {
    "date": "date dates datetime timestamp day datum fecha data",
    "site": (
        "site store shop customer client location machine outlet branch stop kiosk atm pantry station "
        "filiale standort kunde tienda cliente loja magasin"
    ),
    # These name the sites only where no other column could.
    "area": "district region area zone town city village county",
    "quantity": "quantity qty units sold demand count pieces menge anzahl cantidad quantidade quantité",
    # What is sold by these comes in fractions.
    "measure": "kg kilos kilograms lb lbs tons tonnes weight l litres liters gallons m3 kwh volume",
    "product": (
        "product products item items sku plu article goods category family brand dept department flavour "
        "flavor description drug commodity artikel produkt producto produto produit"
    ),
    "kind": "type kind status payment size channel",
    # These head sums of money as often as sums of units.
    "sum": "value amount total",
}
# Numbers that are not units sold. The first words of each kind say so whatever else the name says, as in
# "Qty on hand". The second give way to a word for a quantity, as in "Order qty".
_NOT_SALES = {
    "an identifier": (
        "id no number code sku",
        "receipt invoice ticket bill transaction txn order ref reference serial barcode ean upc zip postcode "
        "phone index row key nr num nbr bon beleg",
    ),
    "money": (
        "price cost revenue tax usd eur gbp inr dollars preis precio prix preço",
        "money cash paid payment profit margin turnover takings income spend discount fee vat rate umsatz "
        "betrag importe valor montant",
    ),
    "a stock": (
        "stock inventory balance closing opening hand onhand remaining left bestand",
        "level capacity saldo",
    ),
    "something other than sales": (
        "returned received forecast",
        "temperature temp humidity rainfall precipitation promo promotion onpromotion rating age percent "
        "latitude longitude",
    ),
}
# Words are also run together, as in "unitprice" and "Lagerbestand".
_ENDINGS = ("price", "preis", "bestand", "umsatz", "betrag")
_CALENDAR = {
    "year": "year yr jahr año ano année anno jaar",
    "month": "month mo mnth mon m monat mes mês mois mese maand",
    "week": "week wk w woche kw semana semaine",
    "day": "day d tag día dia jour giorno dag",
    "period": "period p t",
}
# Columns that describe the date, or comment on the row, in a file with one column a site.
_ASIDES = "day weekday week month quarter year time hour holiday note notes comment comments remark remarks"
# Headings that are seldom one site's own name, as "Shop" or "Station" may be.
_SITE_HEADINGS = "site store customer client location machine outlet branch filiale kunde"
_PADDING = frozenset(["of", "id", "no", "nr", "number", "code", "name", "iso"])


@lru_cache(maxsize=4096)
def _words(name: str) -> frozenset[str]:
    """The words and numbers of a name. "TransDate" and "trans_date" both have "date"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", name)
    return frozenset(re.findall(r"[^\W\d_]+|\d+", folded(spaced)))


def means(role: str, name: str) -> bool:
    """Whether some word of `name` is one of the role's."""
    return not _words(name).isdisjoint(_WORDS[role].split())


def other_meaning(name: str) -> str | None:
    """What a column of numbers holds in place of sales, going by its name, such as "money"."""
    words = _words(name) | {ending for ending in _ENDINGS for word in _words(name) if word.endswith(ending)}
    if any(unicodedata.category(character) == "Sc" for character in name):
        return "money"
    for meaning, (always, alone) in _NOT_SALES.items():
        if not words.isdisjoint(f"{always} {alone * (not means('quantity', name))}".split()):
            return meaning
    return None


def names_no_site(name: str) -> bool:
    """Whether every word of a name is for something other than sales. "Stock Street" may be a site."""
    words = _words(name) - {"unit", "on", "in", "average", "avg"}
    return bool(words) and all(map(other_meaning, words))


def _says_only(words: str, name: str) -> bool:
    return set() < _words(name) - _PADDING <= set(words.split())


def calendar_part(name: str) -> str | None:
    """Which of "year", "month", "week", "day" and "period" a name is, if any."""
    if _words(name) - _PADDING in ({"day", "month"}, {"week", "year"}):
        return "day" if "day" in _words(name) else "week"
    name = " ".join(_words(name) - {"calendar", "fiscal", "sale", "sales", "order", "report", "num"})
    return next((part for part, words in _CALENDAR.items() if _says_only(words, name)), None)


def is_aside(name: str) -> bool:
    return _says_only(_ASIDES, name)


def heads_sites(name: str) -> bool:
    return _says_only(_SITE_HEADINGS, name)


def says_only_site(name: str) -> bool:
    return _says_only(_WORDS["site"], name)
