"""When two labels name the same thing, and the order that labels are put in."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal


def canonical(label: str) -> str:
    """One spelling for labels that differ in case or spacing, and for 10, 010, 10.0 and numpy's 1.0e+01."""
    label = " ".join(unicodedata.normalize("NFKC", label).casefold().split())
    if re.fullmatch(r"\+?[0-9]+([.,][0-9]+)?e\+[0-9]{2}", label):
        number = f"{Decimal(label.replace(',', '.')):f}"
        label = number if re.fullmatch(r"[0-9]+(\.0+)?", number) else label
    whole = re.fullmatch(r"\+?0*([0-9]+)(?:[.,]0+)?", label)
    return whole[1] if whole else label


def natural_ranks(labels: Iterable[str]) -> dict[str, int]:
    """Each label's place from 0, with agent2 before Agent10. Spellings of one label share a place."""
    spellings = {label: canonical(label) for label in dict.fromkeys(labels)}
    ranks = {name: rank for rank, name in enumerate(sorted(set(spellings.values()), key=_natural_key))}
    return {label: ranks[name] for label, name in spellings.items()}


def listing(labels: Iterable[str], most: int = 8) -> str:
    """Labels for a message, cut short if there are many."""
    names = [label[:40] for label in labels]
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def _natural_key(name: str) -> tuple[list[tuple[int, str]], str]:
    plain = "".join(letter for letter in unicodedata.normalize("NFKD", name) if not unicodedata.combining(letter))
    parts = re.split(r"0*([0-9]+)", plain)
    # Text and digits alternate, and of two numbers the longer is the larger.
    return [(len(part) if k % 2 else 0, part) for k, part in enumerate(parts)], name
