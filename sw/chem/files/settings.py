"""Charge, spin and unit: from the command line, else from the file, else the default."""

import re
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from pyscf import lib

from sw.chem.files.frames import STATE_LINE, Frame
from sw.chem.files.text import Line, parse_number

Value = TypeVar("Value")

BOHRS_PER_UNIT = {"angstrom": 1 / lib.param.BOHR, "bohr": 1.0, "nm": 10 / lib.param.BOHR, "pm": 0.01 / lib.param.BOHR}

_UNITS = {
    "angstrom": "[aå]ngstr(o|ö|oe)ms?|angs?|å|a",
    "bohr": r"bohrs?|a\.?u|a0|atomic",
    "nm": "nm|nanomet(er|re)s?",
    "pm": "pm|picomet(er|re)s?",
}
_KEYS = {
    "charge": "(?:(?:total|tot|net|formal|molecular)[_-]?)?charge|chrg|chg",
    "multiplicity": "(?:(?:spin|molecular)[_-]?)?mult(?:i|iplicity)?",
    "unpaired": "uhf|unpaired(?:_electrons)?",
    "spin": "spin",
    "unit": "(?:length_?)?units?",
}
_MULTIPLETS = ("singlet", "doublet", "triplet", "quartet", "quintet", "sextet", "septet", "octet")
_CHARGES = r"(\w+_)?charges?"  # columns of extended XYZ, under the names that ASE and others give them
_MOMENTS = r"(\w+_)?(magmoms?|magnetic_moments?)"
_PAIR_AND_WORDS = re.compile(r"([+-]?\d{1,3})[\s,]+(\d{1,3})\s+[^\s\d.+-].*")


class Setting(NamedTuple, Generic[Value]):
    value: Value
    origin: str  # "command line", "default" or "line 2"

    def __str__(self) -> str:
        return f"{self.value} ({self.origin})"


def settle_unit(frame: Frame, asked: str | None) -> Setting[str]:
    found = _find(frame, "unit")
    stated = [(unit, line) for word, line in found for unit in _UNITS if re.fullmatch(_UNITS[unit], word)]
    # In a comment, an unknown unit may be that of an energy.
    hints = [line for _, line in found] + [c for c in frame.comments if c.match(r".*(\bbohrs?\b|atomic units).*")]
    if hints and not stated and not asked:
        hints[0].warn("this names no unit that is read, so angstrom is assumed; write units=bohr or give --unit")
    return _settle("unit", stated, asked, "angstrom")


def settle_state(frame: Frame, neutral: int, charge: int | None, spin: int | None) -> tuple[Setting[int], Setting[int]]:
    """The charge and the unpaired electrons of a molecule that has `neutral` electrons without a charge."""
    charges = _numbers(frame, "charge", "--charge", charge)
    spins = [(value - 1, line) for value, line in _numbers(frame, "multiplicity", "--spin", spin)]
    spins += _numbers(frame, "unpaired", "--spin", spin)
    for pair_charge, pair_spin, line in _pairs(frame, neutral, quiet=charge is not None and spin is not None):
        charges.append((pair_charge, line))
        spins.append((pair_spin, line))
    charges += _sums(frame, _CHARGES, "--charge", is_needed=not charges and charge is None)
    settled_charge = _settle("charge", charges, charge, 0)

    # `spin` is 2S to PySCF and 2S + 1 to some data sets. Only one of the two can fit the electrons.
    electrons = neutral - (charges[0][0] if charges else settled_charge.value)
    for value, line in [] if spins else _numbers(frame, "spin", "--spin", spin):
        is_multiplicity = value > 0 and (electrons - value) % 2 == 1
        if is_multiplicity and spin is None:
            line.warn(f"spin {value} is read as the multiplicity, since {value} unpaired electrons are impossible")
        spins.append((value - is_multiplicity, line))
    spins += _sums(frame, _MOMENTS, "--spin", is_needed=not spins and spin is None)
    return settled_charge, _settle("spin", spins, spin, 0)


def stating_lines(frame: Frame) -> list[Line]:
    pairs = [line for line in frame.statements + frame.comments if STATE_LINE.fullmatch(line.text)]
    return pairs + [line for key in _KEYS for _, line in _find(frame, key)]


def _find(frame: Frame, key: str) -> list[tuple[str, Line]]:
    """`key=value` in any case. With a colon or a space instead, words of free text are left alone."""
    pattern = re.compile(rf"""(?<![\w-])(?:{_KEYS[key]})["']?(\s*=\s*|\s*:\s*|\s+|(?=\())["'(]?([^\s"',;|(){{}}]+)""")
    found = []
    for line in frame.statements + frame.comments:
        for separator, raw in pattern.findall(re.sub(r"properties\s*=\s*\S+", "", line.text.lower())):
            word = re.sub(r"^(\d+)([+-])$", r"\2\1", raw.rstrip("."))  # 2+ is +2
            is_value = re.fullmatch(r"[+-]?\d+(\.0+)?", word) or (key == "multiplicity" and word in _MULTIPLETS)
            if "=" in separator or is_value or key == "unit" or line in frame.statements:
                found.append((word, line))
    return found


def _numbers(frame: Frame, key: str, option: str, asked: int | None) -> list[tuple[int, Line]]:
    numbers = []
    for word, line in _find(frame, key):
        value = _MULTIPLETS.index(word) + 1 if word in _MULTIPLETS else parse_number(word)
        if value is not None and abs(value - round(value)) <= 1e-3:
            numbers.append((round(value), line))
        elif asked is None:
            raise line.error(f"{word[:20]!r} is not a whole number; correct it, or give {option}")
        else:
            line.warn(f"{option} {asked} overrides {word[:20]!r}, which is not a whole number")
    return numbers


def _sums(frame: Frame, names: str, option: str, is_needed: bool) -> list[tuple[int, Line]]:
    """What the atoms' own charges or moments add up to. ASE writes zeros where none were set, which state nothing."""
    sums = []
    for name, table in frame.values(names).items():
        total = float(np.linalg.norm(np.sum(table, axis=0)) if names == _MOMENTS else np.sum(table))  # of vectors too
        if np.any(table) and abs(total - np.round(total)) < 0.1:
            sums.append((round(total), frame.comments[-1]))
            if names == _MOMENTS and is_needed and np.linalg.norm(table, axis=1).sum() > total + 1:
                frame.comments[-1].warn(f"only the sum of {name} is used, not which atoms have opposite spins")
        elif np.any(table) and is_needed:
            raise frame.comments[-1].error(f"the sum of {name} is {total:g}, which is no whole number; give {option}")
    return sums


def _pairs(frame: Frame, neutral: int, quiet: bool) -> list[tuple[int, int, Line]]:
    """Charge and spin from two integers. In a comment they may be anything else, so there they must fit."""
    pairs = []
    for line in frame.statements + frame.comments:
        text = line.text.lstrip("#! ").rstrip(",;")
        with_words = _PAIR_AND_WORDS.fullmatch(text)
        if not (with_words or STATE_LINE.fullmatch(text)):
            continue
        charge, multiplicity = map(int, re.findall(r"[+-]?\d+", text)[:2])
        fits = charge < neutral and multiplicity in range(neutral - charge + 1, 0, -2)
        may_be_a_name = with_words and text[0] not in "0+-"  # 1,2 dichloroethane
        if line in frame.statements or (fits and not may_be_a_name):
            pairs.append((charge, multiplicity - 1, line))
        elif fits and not quiet:
            line.warn(f"the two numbers are not used; if meant, write charge={charge} multiplicity={multiplicity}")
        elif not with_words and not quiet:
            line.warn(f"ignored, since as charge and multiplicity the numbers do not fit {neutral} electrons")
    return pairs


def _settle(name: str, stated: list[tuple[Value, Line]], asked: Value | None, default: Value) -> Setting[Value]:
    for value, line in stated:
        if asked not in (None, value):
            line.warn(f"--{name} {asked} overrides the file's {name} {value}")
        elif asked is None and value != stated[0][0]:
            raise line.error(f"the file gives both {name} {stated[0][0]} and {name} {value}; choose with --{name}")
    if asked is not None:
        return Setting(asked, "command line")
    return Setting(stated[0][0], f"line {stated[0][1].number}") if stated else Setting(default, "default")
