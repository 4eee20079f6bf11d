"""The spellings of the corrections: B3LYP-D3(BJ), b3lyp-gd3bj and b3lypd3bj are one method."""

import re
from dataclasses import dataclass, field

from hw.errors import ErigenError

# pyscf-dispersion's name of a model: the literature's, and the spellings without their punctuation.
_VERSIONS = {
    "d3zero": ("D3(0)", "d3|d30|d3zero"),
    "d3bj": ("D3(BJ)", "d3bj"),
    "d3zerom": ("D3M(0)", "d3m|d3m0|d3mzero|d3zerom"),
    "d3bjm": ("D3M(BJ)", "d3mbj|d3bjm"),
    "d3op": ("D3(op)", "d3op"),
    "d3cso": ("D3(CSO)", "d3cso"),
    "d4": ("D4", "d4|d4bj"),
}
_SUFFIX = re.compile(r"(.+?)[-_+ ]?(g?d[234].*)")


@dataclass(frozen=True)
class Model:
    version: str
    three_body: bool  # the term of Axilrod, Teller and Muto (ATM)
    damping_assumed: bool = field(default=False, compare=False)  # a bare "d3" does not state it

    def __str__(self) -> str:
        return _VERSIONS[self.version][0] + "-ATM" * (self.three_body and self.version != "d4")


def read_model(text: str) -> Model:
    """As in the literature, D4 has the three-body term, and D3 has it only on request."""
    plain = re.sub(r"[-_+ (),]", "", text.lower())
    if re.fullmatch("g?d2?", plain):
        raise ErigenError("pyscf-dispersion has no D2 correction: choose d3bj, d3zero or d4")
    for version, (_, spellings) in _VERSIONS.items():
        endings = "atm" if version == "d4" else "atm|abc|2b"
        if match := re.fullmatch(f"g?({spellings})({endings})?", plain):
            three_body = version == "d4" or match[2] in ("atm", "abc")
            return Model(version, three_body, damping_assumed=match[1] in ("d3", "d3m"))
    raise ErigenError(
        f"unknown dispersion correction {text!r}: use one of {', '.join(_VERSIONS)}, or a D3 with its three-body "
        "term, such as d3bj-atm"
    )


def split_method(name: str) -> tuple[str, Model | None]:
    """What stands before the correction in a method's name, and the correction. `name` is in lower case."""
    match = _SUFFIX.fullmatch(name)
    return (match[1], read_model(match[2])) if match else (name, None)
