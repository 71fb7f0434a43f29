"""Options whose value is a list of numbers."""

import re

from vmi_gym import InputError
from vmi_gym.support import checks, limits

_RANGE = re.compile(r"(\d{1,9})\.\.(\d{1,9})")


def numbers(option: str, text: str, most: int = limits.CUSTOMERS) -> list[float]:
    """Read a list as people type or paste it: parted by commas, semicolons or spaces, perhaps in brackets.

    `3..6` stands for 3, 4, 5 and 6, and may stand for up to `most` numbers.
    """
    found: list[float] = []
    for word in re.split(r"\s*[,;]\s*|\s+", text.strip().strip("[]()").strip().rstrip(",;")):
        if ends := _RANGE.fullmatch(word):
            first, last = map(int, ends.groups())
            found += checks.items(f"{option} {word}", range(first, last + 1), most)
            continue
        try:
            found.append(int(word) if word.lstrip("-").isdecimal() else float(word))
        except ValueError:
            raise InputError(
                f"{option}[{len(found)}] is {checks.shown(word)}, which is not a number: "
                "give numbers with commas between them, as in 2,0,5,1"
            ) from None
    return found


def whole_numbers(option: str, text: str) -> list[int]:
    """`numbers`, each of which must be whole."""
    listed = enumerate(numbers(option, text))
    return [checks.whole(f"{option}[{place}]", number, most=10**9) for place, number in listed]
