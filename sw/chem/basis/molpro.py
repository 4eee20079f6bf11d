"""Molpro's input form: cards of exponents, each followed by the cards of its contractions."""

import re
from collections import deque

from sw.chem.basis.tables import LETTERS, BasisSet, ShellTable, shell_tables, take_channels
from sw.chem.files.atoms import element_symbol
from sw.chem.files.text import Line


def read_molpro(lines: list[Line]) -> BasisSet:
    basis, cards = BasisSet(), deque(card for line in lines for card in _cards(line))
    block: Line | None = None
    while cards:
        card = cards.popleft()
        element = element_symbol(card.words[1]) if card.match(r"\S+ [a-z]+( .*)?") else None
        if card.match("spherical|cartesian"):
            basis.cartesian = bool(card.match("cartesian"))
        elif card.match("basis|}|end"):
            block = card if card.match("basis") else None
            basis.finish_elements()
        elif element and (sizes := card.match(r"ecp \w+ (\d{1,3}) (\d)( \d)?")):
            basis.add_potential(card, element, int(sizes[1]), take_channels(card, cards, int(sizes[2])))
            take_channels(card, cards, int(sizes[3] or 0) - 1)  # spin-orbit terms do not enter a scalar calculation
        elif element and card.match(f"[{LETTERS}] .*"):
            basis.add_shells(card, element, _shells(card, cards))
        else:
            raise card.error("expected exponents such as 's, O, 5.0, 1.2', a contraction or an ECP card")
    if block:
        raise block.error("the file is cut short: this block does not end")
    return basis


def _cards(line: Line) -> list[Line]:
    text = re.sub(r"=?\s?\{", ";", " ".join(line.words)).replace("}", ";};").replace(",", " ")
    return [line.with_words(part.split()) for part in text.split(";") if part.strip()]


def _shells(head: Line, cards: deque[Line]) -> list[ShellTable]:
    letter, _, *exponents = head.words
    shells, unused = [], set(range(len(exponents)))
    while cards and cards[0].words[0].lower() == "c":
        card = cards.popleft()
        span = card.match(r"c (\d{1,3})\.(\d{1,3}) .*")
        used = range(int(span[1]) - 1, int(span[2])) if span else range(0)
        if not used or used.start < 0 or used.stop > len(exponents) or len(used) != len(card.words) - 2:
            raise card.error(f"expected a range within 1.{len(exponents)}, and a coefficient for each of its exponents")
        rows = [card.with_words([exponents[i], word]) for i, word in zip(used, card.words[2:], strict=True)]
        shells += shell_tables(card, letter, rows)
        unused -= set(used)
    if shells and unused:
        first = min(unused) + 1
        raise head.error(f"exponent {first} is in no contraction; to keep it, add 'c, {first}.{first}, 1.0'")
    for i in sorted(unused):  # a card without contractions
        shells += shell_tables(head, letter, [head.with_words([exponents[i], "1"])])
    return shells
