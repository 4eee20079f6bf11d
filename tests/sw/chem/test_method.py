"""What the name of a method stands for."""

import sys

import pytest
from pyscf import dft
from pyscf.dispersion import dftd4

from sw import ErigenError
from sw.chem.functional import same_functional
from sw.chem.method import Method

pytestmark = pytest.mark.filterwarnings("ignore:Since PySCF-2.3")


@pytest.mark.parametrize(
    ("spellings", "xc", "model", "parameters"),
    [
        ("b3lyp-d3bj B3LYP-D3(BJ) b3lyp-gd3bj b3lypd3bj b3lyp+d3_bj B3LYP–D3BJ", "b3lyp", "D3(BJ)", "b3lyp"),
        ("b3lyp-d3zero b3lyp-d3(0) b3lyp-d3 b3lyp-gd3 b3lypg-d30 b3lyp-d3zero2b", "b3lyp", "D3(0)", "b3lyp"),
        ("b3lyp-d3bjatm b3lyp-d3(bj)-atm b3lyp-d3(bj,abc)", "b3lyp", "D3(BJ)-ATM", "b3lyp"),
        ("pbe-d3m(bj) pbe-d3bjm", "pbe", "D3M(BJ)", "pbe"),
        ("pbe-d3m pbe,pbe-d3zerom", "pbe", "D3M(0)", "pbe"),
        ("pbe0-d4 pbe1pbe-d4 hyb_gga_xc_pbeh-d4", "pbe0", "D4", "pbe0"),
        ("M06-2X-D3(0)", "m062x", "D3(0)", "m062x"),
        ("cam-b3lyp-d4", "camb3lyp", "D4", "camb3lyp"),
        ("bhandhlyp-d4", "bhandhlyp", "D4", "bhlyp"),
        ("wb97x-d3 ωB97X-D3(0) wb97x_d3 wb97xd3 hyb_gga_xc_wb97x_d3", "hyb_gga_xc_wb97x_d3", "D3(0)", "wb97x"),
        ("wb97x-d3bj ωB97X-D3(BJ)", "wb97x_v", "D3(BJ)", "wb97x"),
        ("wb97x-d4", "wb97x_v", "D4", "wb97x"),
        ("wb97m-d3bj", "wb97m_v", "D3(BJ)", "wb97m"),
        ("b97m-d4", "b97m_v", "D4", "b97m"),
        ("b97-d3bj b97-d-d3bj", "gga_xc_b97_d", "D3(BJ)", "b97d"),
        ("hf-d3bj rhf-d3bj", "hf", "D3(BJ)", "hf"),
    ],
)
def test_spellings(spellings, xc, model, parameters):
    for method in map(Method.named, spellings.split()):
        assert same_functional(method.xc or "hf", xc)
        assert (str(method.correction.model), method.correction.parameters) == (model, parameters)


def test_a_correction_that_is_given_apart_never_exchanges_the_functional(molecule):
    assert Method.named("PBE0", "D3(BJ)") == Method.named("pbe0-d3bj", "d3bj") == Method.named("pbe0-d3bj")
    assert Method.named("wb97m", "d4") == Method.named("wb97m-d4")
    for name, in_libxc in (("wb97x", "hyb_gga_xc_wb97x"), ("b97", "hyb_gga_xc_b97")):
        method, expected = Method.named(name, "d4"), dftd4.DFTD4Dispersion(molecule(), in_libxc).get_dispersion()
        assert same_functional(method.xc, in_libxc) and method.correction.energy(molecule()) == expected["energy"]


def test_the_correction_takes_the_place_of_vv10(molecule):
    corrected, plain = (Method.named(name).mean_field(molecule()) for name in ("wb97x-d3bj", "wb97x-v"))
    assert (corrected.do_nlc(), corrected.do_disp()) == (False, True)
    assert (bool(plain.do_nlc()), plain.do_disp()) == (True, False)


@pytest.mark.skipif("MGGA_C_CF22D" not in dft.libxc.XC_CODES, reason="this PySCF does not have the functional")
def test_cf22d_comes_with_its_correction(molecule):
    assert Method.named("cf22d").mean_field(molecule()).disp == "d3zero:cf22d"


def test_a_reading_that_is_not_everybodys_gets_a_note():
    assert [len(Method.named(name).notes) for name in ("pbe-d3", "pbe-d3zero", "wb97x-d4", "pbe-d4")] == [1, 0, 1, 0]


@pytest.mark.parametrize(
    ("method", "dispersion", "cause"),
    [
        ("b3lyp-d3", "d3bj", r"has the dispersion correction D3\(0\), so it cannot take D3\(BJ\)"),
        ("m06-2x-d3bj", None, r"no parameters .* it has those of D3\(0\)$"),
        ("svwn", "d4", "no parameters of the correction D4 for svwn$"),
        ("wb97m-d3zero", None, r"it has those of D3\(BJ\) and D4"),
        ("wb97x", "d3bj", "wb97x-d3bj is another functional"),
        ("wb97x", "d3zero", "wb97x-d3zero is another functional"),
        ("b97", "d3bj", "b97-d3bj is another functional"),
        ("b97d3", None, "b97-d3zero or b97-d3bj"),
        ("b97-d4", None, "Grimme's GGA.*Becke's hybrid"),
        ("wb97m-v", "d4", "twice; wb97m-d4 replaces it"),
        ("b2plyp-d3bj", None, "double hybrid"),
        ("nonsense-d4", None, "unknown method"),
        ("0.5*hf-d4", None, "unknown method"),
        ("pbe", "d3bj:b3lyp", "unknown dispersion"),
        ("pbe", "", "unknown dispersion"),
        ("pbe-d4-2b", None, "unknown dispersion"),
        ("pbe", "d2", "no D2"),
        *((name, None, "D2") for name in ("pbe-d2", "b3lyp-gd2", "b3lyp-d", "wb97x-d", "b97d")),
        *((name, None, "composite") for name in ("r2scan-3c", "hf-3c", "b973c", "gga_xc_b97_3c", "b97-3c-d3bj")),
    ],
)
def test_refusals(method, dispersion, cause):
    with pytest.raises(ErigenError, match=cause) as refusal:
        Method.named(method, dispersion)
    assert "\n" not in str(refusal.value)


def test_a_missing_or_old_package(monkeypatch):
    monkeypatch.setattr("pyscf.dispersion.__version__", "1.5.0")
    with pytest.raises(ErigenError, match=r"1\.7 or later, not 1\.5\.0"):
        Method.named("pbe-d4")
    monkeypatch.setitem(sys.modules, "pyscf.dispersion", None)
    with pytest.raises(ErigenError, match=r"needs pyscf-dispersion: pip install 'erigen\[dispersion\]'$"):
        Method.named("pbe-d4")
    assert Method.named("pbe").xc == "pbe"
