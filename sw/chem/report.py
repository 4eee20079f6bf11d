"""What `sw.run` prints: one dictionary, as JSON or as text."""

from typing import Any

from hw.kernel.planner import plan
from hw.kernel.spec import KernelSpec
from hw.rys.quartet import CANONICAL_CLASSES
from sw.chem.forces import command as forces
from sw.chem.memory import size_text
from sw.chem.method import Method
from sw.chem.scf.backend import Backend
from sw.chem.shells import Basis
from sw.chem.store.integrals import Tally
from sw.chem.store.pairs import THRESHOLD
from sw.chem.store.screening import unique_quartets
from sw.chem.store.shared import SharedStore

FORMAT_VERSION = 1

Report = dict[str, Any]

_COLUMNS = {
    "quartets": "quartets",
    "screened": "screened",
    "primitive_quartets": "primitive quartets",
    "predicted_cycles": "cycles, predicted",
    "simulated_cycles": "cycles, simulated",
    "card_cycles": "cycles, on the card",
}


def predicted_rates(basis: Basis, options: dict[str, Any]) -> dict[str, float]:
    """Cycles per primitive quartet, for each class of the basis. Refuses an impossible DSP budget."""
    needed = (quartet for quartet in CANONICAL_CLASSES if unique_quartets(basis, quartet))
    return {quartet.name: plan(KernelSpec.of(quartet, **options)).cycles_per_quartet for quartet in needed}


def dispersion_report(method: Method, mol: Any) -> Report | None:
    if not (correction := method.correction):
        return None
    return {
        "name": str(correction.model),
        "energy": correction.energy(mol),
        "functional": method.xc or "hf",
        "parameters": correction.parameters,
        "three_body": correction.model.three_body,
        "notes": list(method.notes),
    }


def integrals_report(backend: Backend) -> Report:
    """Every run has the same keys. Those of the store are null or empty if there is none."""
    engine = backend.engine or backend.choice.engine
    common = {"jk": "direct" if backend.engine else "store", "ranks": engine.team.size, "notes": backend.notes}
    if backend.store:
        return common | _store_report(backend.store)
    options = {"max_dsp": engine.max_dsp} if engine.max_dsp else {}
    direct = {"device": engine.device, "options": options, "threshold": engine.threshold, "classes": []}
    return common | direct | dict.fromkeys([*_COLUMNS, "stored_integrals", "stored_bytes", "compression_ratio"])


def _store_report(store: SharedStore) -> Report:
    tallies, integrals, size = store.totals()
    simulated = any(tally.simulated_cycles for tally in tallies.values())
    on_card = any(tally.card_cycles for tally in tallies.values())
    classes = []
    for name, rate in predicted_rates(store.basis, store.options).items():
        quartets = unique_quartets(store.basis, KernelSpec.of(name).quartet)
        tally = tallies.get(name, Tally())
        classes.append(
            {
                "class": name,
                "quartets": quartets,
                "screened": quartets - tally.quartets,
                "primitive_quartets": tally.primitive_quartets,
                "predicted_cycles": round(tally.primitive_quartets * rate),
                "simulated_cycles": tally.simulated_cycles if simulated else None,
                "card_cycles": tally.card_cycles if on_card else None,
            }
        )
    return {
        "device": store.device,
        "options": store.options,
        "threshold": THRESHOLD,
        "classes": classes,
        **{key: None if classes[0][key] is None else sum(row[key] for row in classes) for key in _COLUMNS},
        "stored_integrals": integrals,
        "stored_bytes": size,
        "compression_ratio": 8 * integrals / size,
    }


def as_text(report: Report) -> str:
    kind = "Cartesian" if report["cartesian"] else "spherical"
    facts = {
        "Molecule": report["molecule"]
        + f", frame {report['frame']} of {report['frames']}" * (report["frames"] > 1)
        + f": {report['atoms']} atoms, {report['electrons']} electrons"
        + f" and {report['core_electrons']} in core potentials" * bool(report["core_electrons"]),
        "Settings": ", ".join(_setting(report, name) for name in report["origins"]),
        "Basis": f"{report['basis']}: {report['functions']} {kind} functions"
        + f", {report['dropped_functions']} dropped as linearly dependent" * bool(report["dropped_functions"]),
        **(_store_facts(report) if report["classes"] else _direct_facts(report)),
        "Method": f"{report['method']}, {'converged' if report['converged'] else 'NOT CONVERGED'} "
        f"after {report['iterations']} iterations",
    }
    notes = report["notes"]
    if dispersion := report["dispersion"]:
        facts["Dispersion"] = f"{dispersion['name']}, {dispersion['energy']:z.8f} hartree, included in the energy"
        notes = [*notes, *dispersion["notes"]]
    if check := report["check"]:
        facts["libcint"] = f"{check['energy']:.8f} hartree, difference {check['difference']:+.1e}"
        facts["libcint"] += "" if check["converged"] else " (NOT CONVERGED)"
    facts["Energy"] = f"{report['energy']:.8f} hartree"
    lines = [f"{name:<11}{fact}" for name, fact in [*(("Note", note) for note in notes), *facts.items()]]
    lines += forces.as_text(report)
    return "\n".join([*_class_table(report), "", *lines] if report["classes"] else lines)


def _class_table(report: Report) -> list[str]:
    columns = {key: title for key, title in _COLUMNS.items() if report[key] is not None}
    table = ["class  " + "".join(f"{title:>{len(title) + 7}}" for title in columns.values())]
    for row in [*report["classes"], report]:
        label = "[{}{}|{}{}]".format(*row["class"]) if "class" in row else "total  "
        table.append(label + "".join(f"{row[key]:>{len(title) + 7},}" for key, title in columns.items()))
    return table


def _store_facts(report: Report) -> dict[str, str]:
    bits, seconds = report["options"]["bits"], report["seconds"]
    return {
        "Integrals": f"device {report['device']}, {f'{bits} bits' if bits else 'float32'}"
        + "".join(f", {name} {value}" for name, value in _unusual(report["options"]).items())
        + f", {report['ranks']} ranks" * (report["ranks"] > 1)
        + f", loaded from {report['loaded']}" * bool(report["loaded"])
        + f", screened below {report['threshold']:g} hartree",
        "Store": f"{report['stored_integrals']:,} integrals in {size_text(report['stored_bytes'])}, "
        f"compression ratio {report['compression_ratio']:.2f} against float64",
        "Wall time": f"{seconds['integrals']:.1f} s for the integrals, {seconds['scf']:.1f} s for the SCF",
    }


def _direct_facts(report: Report) -> dict[str, str]:
    return {
        "Integrals": f"direct, device {report['device']}"
        + f", {report['ranks']} ranks" * (report["ranks"] > 1)
        + f", screened below {report['threshold']:g} hartree",
        "Wall time": f"{sum(report['seconds'].values()):.1f} s",
    }


def _setting(report: Report, name: str) -> str:
    origin = report["origins"][name]
    return f"{name} {report[name]} ({'file, ' * origin.startswith('line')}{origin})"


def _unusual(options: dict[str, Any]) -> dict[str, Any]:
    defaults = KernelSpec.of("ssss", bits=options["bits"]).options
    return {name: value for name, value in options.items() if value != defaults[name]}
