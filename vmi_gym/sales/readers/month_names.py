"""The words of a date, in the languages that are read. Babel has the names of months and weekdays."""

import re
import unicodedata
from functools import cache

from babel import Locale

# No month's name in one of these is another month's name in a second.
LANGUAGES = ("en", "de", "de_AT", "fr", "es", "es_MX", "pt", "it", "nl", "sv", "da", "nb", "pl", "tr", "ru")
_FILLERS = ("st", "nd", "rd", "th", "er", "o", "of", "at", "de", "del", "den", "г", *"年月日년월일")
_OTHER_WORDS = dict.fromkeys((*_FILLERS, "tues", "thur", "thurs"), 0) | {"sept": 9, "mrz": 3}
_TOKEN = re.compile(r"[0-9]+|[^\W\d_]+")


@cache
def calendar_words(language: str) -> dict[str, int]:
    """The month that each word names, or 0 for a word, such as a weekday, that a date can do without."""
    locale, words = Locale.parse(language), dict(_OTHER_WORDS)
    for names, are_months in ((locale.days, False), (locale.months, True)):
        for context in ("format", "stand-alone"):
            for width in ("wide", "abbreviated"):
                for index, name in names[context][width].items():
                    for word in tokens_of(name):
                        words[word] = index * are_months
                        # Excel cuts every month to three letters, but "jui" could be either of two.
                        if are_months and word[:3] != "jui":
                            words.setdefault(word[:3], index)
    return words


def tokens_of(spelt: str) -> list[str]:
    """The numbers and words of a date, without accents or capitals."""
    if not spelt.isascii():
        letters = unicodedata.normalize("NFKD", spelt)
        spelt = unicodedata.normalize("NFC", "".join(c for c in letters if not unicodedata.combining(c)))
    return _TOKEN.findall(spelt.casefold())


def months_in(words: list[str]) -> list[int] | None:
    """The months among `words`, or `None` unless one language knows them all."""
    for known in map(calendar_words, LANGUAGES):
        if all(word in known for word in words):
            return [known[word] for word in words if known[word]]
    return None
