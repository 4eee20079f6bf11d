"""The programs for forces."""

from collections import defaultdict
from collections.abc import Callable
from functools import cached_property

from hw.engine.limits import PORTS
from hw.engine.programs.kinds import FORCE_PORTS
from hw.engine.programs.program import (
    Cartesian,
    Integral,
    Place,
    Places,
    Program,
    density_name,
    digits,
    factors,
    indices,
    result_name,
)
from hw.engine.programs.sides import total
from hw.engine.roots import EXPONENT_FIELDS, ITEM_FIELDS, Rule
from hw.lib.graph.trace import Graph, Value, Values, trace
from hw.rys.formulas import COUPLINGS, SHELLS, Index
from hw.rys.quartet import AXES

_FORCE_NAMES = tuple(f"F{shell}{axis}" for shell in "abc" for axis in AXES)


class ForceProgram(Program):
    """Forms the pair density in `before`, keeps the exponents in `primitive`, and sums nine derivatives."""

    @property
    def rule(self) -> Rule:
        return Rule.plain(sum(self.momenta) + 1)

    @cached_property
    def writes(self) -> Places:
        by_row = tuple(Place(0, axis, from_column_shell=False) for axis in range(3))
        by_column = tuple(Place(axis, 0, from_row_shell=False) for axis in range(3))
        places = {port: by_column if shell == "d" else by_row for shell, port in FORCE_PORTS.items()}
        return tuple(places.get(port, ()) for port in range(len(PORTS)))

    @property
    def integral_order(self) -> list[str]:
        return list(map(_gamma_name, self.summed))  # the graph's sums run in this order

    @cached_property
    def sections(self) -> dict[str, Graph]:
        exponents = trace(lambda given: {f"kept_{name}": given[name] for name in EXPONENT_FIELDS}, EXPONENT_FIELDS)
        return {
            "before": trace(self._pair_density, self.density_names),
            "primitive": exponents,
            "item": trace(self._derivatives, [*ITEM_FIELDS, *exponents.outputs, *self.integral_order, *_FORCE_NAMES]),
            "after": trace(self._forces, _FORCE_NAMES),
        }

    def _pair_density(self, given: Values) -> dict[str, Value]:
        """Γ = D_ab D_cd - D_ac D_bd - D_ad D_bc. The host puts the factors of each method into the two densities."""

        def gamma(integral: Integral) -> Value:
            ab, cd, ac, bd, ad, bc = (given[density_name(port, self.element(port, integral))] for port in range(6))
            return ab * cd - ac * bd - ad * bc

        bra, ket = self.bra, self.ket
        half = {kl: bra.expanded({ij: gamma(ij + kl) for ij in bra.functions}) for kl in ket.functions}
        rows = {ab: ket.expanded({kl: half[kl][ab] for kl in ket.functions}) for ab in bra.summed}
        return {_gamma_name(ab + cd): value for ab, row in rows.items() for cd, value in row.items()}

    def _derivatives(self, given: Values) -> dict[str, Value]:
        """The derivatives of E = Σ Γ Ix Iy Iz by the centres of a, b and c.

        On one axis, write E = Σ W(n) I(n). A derivative turns I(n) into 2ζ_s I(n + e_s) - n_s I(n - e_s). By the
        recurrence that is 2ζ_s (C_s E + Σ_r B_sr G_r) - G_s with G_r = Σ n_r W(n) I(n - e_r): no index is raised.
        """
        on_axes = [factors(given, axis) for axis in AXES]
        terms: list[dict[Index, list[Value]]] = [defaultdict(list) for _ in AXES]
        for integral in self.summed:
            gamma, (x, y, z) = given[_gamma_name(integral)], indices(integral)
            Ix, Iy, Iz = on_axes[0](x), on_axes[1](y), on_axes[2](z)
            terms[0][x].append(gamma * Iz * Iy)
            terms[1][y].append(gamma * Iz * Ix)
            terms[2][z].append(gamma * Ix * Iy)
        weights = [{n: total(products) for n, products in on_axis.items()} for on_axis in terms]
        energy = total(W * on_axes[0](n) for n, W in weights[0].items())

        sums = {}
        for axis, I, on_axis in zip(AXES, on_axes, weights, strict=True):
            G = {r: _lowered(on_axis, I, r) for r in range(4) if any(n[r] for n in on_axis)}
            for s, shell in enumerate("abc"):
                coupled = [given[COUPLINGS[f"B{SHELLS[min(s, r)]}{SHELLS[max(s, r)]}"]] * G[r] for r in G]
                derivative = given[f"kept_two_{shell}"] * total([*coupled, given[f"C{shell}{axis}"] * energy])
                sums[f"F{shell}{axis}"] = given[f"F{shell}{axis}"] + (derivative - G[s] if s in G else derivative)
        return sums

    def _forces(self, given: Values) -> dict[str, Value]:
        """Moving all four centres changes nothing, so d takes the opposite of the others. The host flips its sign."""
        results: dict[str, Value] = {}
        for element, axis in enumerate(AXES):
            forces = {shell: given[f"F{shell}{axis}"] for shell in "abc"}
            forces["d"] = total(forces.values())
            results |= {result_name(FORCE_PORTS[shell], element): force for shell, force in forces.items()}
        return results


def _gamma_name(integral: Cartesian) -> str:
    return "gamma" + digits(*integral)


def _lowered(weights: dict[Index, Value], I: Callable[[Index], Value], r: int) -> Value:
    """Σ n_r W(n) I(n - e_r), with one product by n_r for all the terms that share it."""
    by_power = defaultdict(list)
    for n, W in weights.items():
        if n[r]:
            by_power[n[r]].append(W * I((*n[:r], n[r] - 1, *n[r + 1 :])))
    return total(power * total(products) for power, products in sorted(by_power.items()))
