"""Which functional and which parameters a name with a correction stands for.

Mostly both go by the name before the suffix. In the B97 family the suffix also chooses the functional, because each
member was fitted anew: ωB97X-D3 and ωB97X-D3(BJ) differ from each other and from ωB97X in more than the correction.
"""

import re
from dataclasses import dataclass, replace

from hw.errors import ErigenError
from sw.chem.dispersion.correction import Correction
from sw.chem.dispersion.names import Model
from sw.chem.functional import checked_functional, has_vv10, known_to_pyscf, same_functional

_ZERO_DAMPING = Model("d3zero", three_body=False)

# A name and a version: the functional in PySCF, the package's parameters, and what the report says of it.
_REFITTED = {
    ("wb97x", "d3zero"): ("hyb_gga_xc_wb97x_d3", "wb97x", "the functional of Lin, Li, Mao and Chai (2013)"),
    **{
        (name, version): (f"{name}_v", name, f"{name.upper()}-V with the correction in place of VV10 (Najibi, Goerigk)")
        for name in ("wb97x", "wb97m", "b97m")
        for version in ("d3bj", "d4")
    },
    **{
        ("b97", version): ("gga_xc_b97_d", "b97d", "Grimme's GGA B97-D with this correction in place of D2")
        for version in ("d3zero", "d3bj", "d3zerom", "d3bjm", "d3op")
    },
}
# Names that `checked_functional` refuses, since it knows of no correction. PySCF adds none under libxc's names.
_NOT_PLAIN_FUNCTIONALS = {"b97d": "gga_xc_b97_d", "cf22d": "hyb_mgga_x_cf22d,mgga_c_cf22d"}
# Functionals that have several names in PySCF, or another in the package. Any of their spellings finds these.
_PARAMETERS = {
    "b3lyp5": "b3lyp",  # the variants of the local correlation share their parameters
    "hyb_gga_xc_b3lyp3": "b3lyp",
    "hyb_gga_xc_b3lyp": "b3lyp",
    "hyb_gga_xc_bhandhlyp": "bhlyp",
    "hyb_gga_xc_sb98_2c": "b98",
    "hyb_gga_xc_wb97x": "wb97x-2008",  # the package's wb97x is that of the refitted functionals
    **{name: name for name in ("b1b95", "blyp", "bp86", "pbe", "pbe0", "revpbe", "tpss")},
}


@dataclass(frozen=True)
class Pairing:
    xc: str  # PySCF's name of the functional, or "hf". Its VV10 part, if it has one, is left out
    correction: Correction
    notes: tuple[str, ...] = ()  # how the name was read, where another program may read it differently


def implied_model(name: str) -> Model | None:
    """The correction that is part of a functional whose name does not show it."""
    return _ZERO_DAMPING if name == "cf22d" else None


def pair(name: str, model: Model, is_suffix: bool) -> Pairing:
    """A correction that is given apart from the name never exchanges the functional for another."""
    family = _plain(name)
    if is_suffix and family == "b97":
        _refuse_ambiguous_b97(model)
    refitted = _REFITTED.get((family, model.version))
    if refitted and (is_suffix or family in ("wb97m", "b97m")):  # these two mean nothing without a correction
        xc, parameters, meaning = refitted
        pairing = Pairing(xc, Correction(model, parameters), (f"{family.upper()}-{model} is {meaning}",))
    else:
        pairing = _as_named(name, model)
    if not pairing.correction.has_parameters():
        raise _no_parameters(name, pairing.correction)
    if model.damping_assumed and not refitted:
        note = f"no damping was named, so {model} is taken, as in the original paper; some programs take BJ damping"
        return replace(pairing, notes=(note,))
    return pairing


def _as_named(name: str, model: Model) -> Pairing:
    family = _plain(name)
    if family == "hf":
        return Pairing("hf", Correction(model, "hf"))
    if family in _NOT_PLAIN_FUNCTIONALS:
        return Pairing(known_to_pyscf(_NOT_PLAIN_FUNCTIONALS[family]), Correction(model, family))
    if family in ("wb97m", "b97m"):
        raise _no_parameters(name, Correction(model, family))

    xc = checked_functional(name)
    if has_vv10(xc):
        hint = f"; {family[:-1]}-{model.version} replaces it" if (family[:-1], model.version) in _REFITTED else ""
        raise ErigenError(f"{name} has dispersion built in through VV10, and {model} would count it twice{hint}")
    parameters = next((found for other, found in _PARAMETERS.items() if same_functional(xc, other)), family)
    is_first_wb97x = parameters == "wb97x-2008"
    notes = ("this is the WB97X of 2008 with its own parameters; the method wb97x-d4 is another functional",)
    return Pairing(xc, Correction(model, parameters), notes if is_first_wb97x else ())


def _plain(name: str) -> str:
    return re.sub(r"^(hyb_)?m?gga_xc_|[-_]", "", name)


def _refuse_ambiguous_b97(model: Model) -> None:
    if model.version == "d4":
        raise ErigenError(
            "b97-d4 is ambiguous: use b97-d-d4 for Grimme's GGA, or the method b97 with the dispersion d4 for Becke's "
            "hybrid"
        )
    if model.damping_assumed:  # Gaussian's B97D3 has the damping of Becke and Johnson, and the original paper's has not
        stem = model.version.replace("zero", "")
        raise ErigenError(f"b97-{stem} has two dampings in use: choose b97-{stem}zero or b97-{stem}bj")


def _no_parameters(name: str, correction: Correction) -> ErigenError:
    family, version = _plain(name), correction.model.version
    others = [Model(other, other == "d4") for other in ("d3bj", "d3zero", "d4") if other != version]
    available = [str(model) for model in others if replace(correction, model=model).has_parameters()]
    if (family, version) in _REFITTED:
        hint = f"; the method {family}-{version} is another functional, which has them"
    else:
        hint = f"; it has those of {' and '.join(available)}" if available else ""
    return ErigenError(f"pyscf-dispersion has no parameters of the correction {correction.model} for {name}{hint}")
