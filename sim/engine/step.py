"""One whole step of geomeTRIC on `model`, by part, and the same step projected for a card."""

from contextlib import suppress
from typing import Any

from pyscf import scf

from hw.engine.spec import EngineSpec
from hw.errors import ErigenError
from sim.engine.geometry import on_card
from sim.engine.stopwatch import Stopwatch, attached_as_to_a_card
from sw.chem.forces.optimization import run_geometric
from sw.rys import Doubles


class _Enough(Exception):
    pass


def measure_step(mol: Any, dm: Doubles, spec: EngineSpec) -> dict[str, Any]:
    """From the gradient at `mol`, whose SCF starts from `dm`, to the gradient at the next geometry."""
    watch = Stopwatch("optimizer")
    mf = attached_as_to_a_card(scf.RHF(mol).set(chkfile=None), watch)
    mf.kernel(dm)
    scanner = mf.nuc_grad_method().as_scanner()
    scanner.kernel = watch.timed("gradient_rest", scanner.kernel)
    scanner.base.kernel = watch.timed("scf_rest", scanner.base.kernel)
    scanner.base.get_jk = watch.timed("jk_host", scanner.base.get_jk)
    energies: list[float] = []

    def at_a_geometry() -> None:
        if not scanner.converged:
            raise ErigenError("the SCF did not converge: give a better start with --density")
        energies.append(scanner.e_tot)
        if len(energies) == 2:
            watch.lap()
            raise _Enough
        watch.restart()

    with suppress(_Enough):
        run_geometric(scanner, at_a_geometry, max_steps=2)

    tables, on_model = scanner.base._erigen.direct.molecule.tables, dict(watch.cpu_seconds)
    cards = {part: on_card(tables, builds, spec) for part, builds in watch.builds.items()}
    projected = on_model | {part: card.seconds for part, card in cards.items()}
    return {
        "scf_iterations": scanner.base.cycles,
        "jk_builds": len(watch.builds["jk_device"]),
        "energy_change": float(energies[1] - energies[0]),
        "model_seconds": on_model | {"total": sum(on_model.values())},
        "projected_seconds": projected | {"total": sum(projected.values())},
        "on_card": {part: card._asdict() for part, card in cards.items()},
    }
