"""The programs for J and K."""

import itertools
import math
from collections import defaultdict
from functools import cached_property, partial

from hw.engine.limits import partner
from hw.engine.programs.angular import Powers
from hw.engine.programs.program import (
    Cartesian,
    Integral,
    Places,
    Program,
    density_name,
    digits,
    factors,
    indices,
    result_name,
)
from hw.engine.programs.sides import added, total
from hw.engine.roots import FAR, ITEM_FIELDS, PRIMITIVE_FIELDS, Rule
from hw.lib.graph.trace import Graph, Value, Values, trace
from hw.rys.quartet import AXES


class MatrixProgram(Program):
    """Sums Cartesian integrals, turns them into those of the functions in `closing`, and digests them in `after`."""

    @property
    def rule(self) -> Rule:
        rule, reads_cb = Rule.with_lead(sum(self.momenta)), self.momenta[1] and not self.bra.transfers
        return Rule.plain(sum(self.momenta)) if rule.leads_in_item and reads_cb else rule

    @property
    def writes(self) -> Places:
        return self.reads

    @cached_property
    def integral_order(self) -> list[str]:
        """The integrals that share Ix come together, and after those whose Ix its recurrence needs."""
        return [_sum_name(integral) for integral in sorted(self.summed, key=lambda integral: indices(integral)[0])]

    @cached_property
    def sections(self) -> dict[str, Graph]:
        sums, leads = list(map(_sum_name, self.summed)), list(map(_lead_name, self._monomials))
        graphs = {}
        if leads and not self.rule.leads_in_item:
            graphs["primitive"] = trace(partial(self._leading_terms, shells="ac"), [*PRIMITIVE_FIELDS, *leads])
        graphs["item"] = trace(self._quadrature, [*ITEM_FIELDS, *sums, *leads])
        if (closing := trace(self._closing, [*ITEM_FIELDS, *sums, *leads])).outputs:
            graphs["closing"] = closing
        graphs["after"] = trace(self._digestion, [*self._names.values(), *self.density_names])
        return graphs

    @cached_property
    def _monomials(self) -> list[Powers]:
        """The leading term of an integral depends only on its total power on each axis."""
        powers = (added(*integral) for integral in self.summed if self._has_lead(integral))
        return sorted(set(powers), reverse=True)

    def _has_lead(self, integral: Cartesian) -> bool:
        """Those that only the horizontal recurrence needs are of a lower degree, for which the roots are exact."""
        return self.rule.has_lead and sum(map(sum, integral)) == 2 * self.rule.n_roots

    @cached_property
    def _names(self) -> dict[Integral, str]:
        """Where `after` finds each integral: in its running sum, if `closing` has nothing to do for it."""
        names: dict[Integral, str] = {}
        for bra, ket in itertools.product(self.bra.functions, self.ket.functions):
            in_bra, in_ket = self.bra.unchanged(bra), self.ket.unchanged(ket)
            if in_bra and in_ket and not self.rule.has_lead:
                names[*bra, *ket] = _sum_name((*in_bra, *in_ket))
            else:
                names[*bra, *ket] = _integral_name((*bra, *ket))
        return names

    def _quadrature(self, given: Values) -> dict[str, Value]:
        """[ab|cd] += Ix Iy Iz."""
        Ix, Iy, Iz = (factors(given, axis) for axis in AXES)
        sums = {}
        for integral in self.summed:
            x, y, z = indices(integral)
            sums[_sum_name(integral)] = given[_sum_name(integral)] + Ix(x) * Iy(y) * Iz(z)
        return sums | (self._leading_terms(given, shells="bd") if self.rule.leads_in_item else {})

    def _leading_terms(self, given: Values, shells: str) -> dict[str, Value]:
        """The C of both `shells` point along PQ, so it does not matter which of the two gives the factor of an axis."""
        owners = shells[0] * sum(self.momenta[:2]) + shells[1] * sum(self.momenta[2:])
        half, sums = len(owners) // 2, {}
        for powers in self._monomials:
            axes = "".join(axis * power for axis, power in zip(AXES, powers, strict=True))
            C = [given[f"C{shell}{axis}"] * (1 / FAR) for shell, axis in zip(owners, axes, strict=True)]
            left, right = math.prod(C[:half], start=given["w"]), math.prod(C[half + 1 :], start=C[half])
            sums[_lead_name(powers)] = given[_lead_name(powers)] + left * right
        return sums

    def _closing(self, given: Values) -> dict[str, Value]:
        """Adds the leading terms, and finishes one side after the other. The one that shrinks more goes first."""

        def contracted(integral: Cartesian) -> Value:
            value = given[_sum_name(integral)]
            return value + given[_lead_name(added(*integral))] if self._has_lead(integral) else value

        bra, ket = self.bra, self.ket
        AB, CD = (
            [given[f"C{second}{axis}"] - given[f"C{first}{axis}"] for axis in AXES] for first, second in ("ab", "cd")
        )
        if len(bra.functions) * len(ket.summed) <= len(ket.functions) * len(bra.summed):
            half = {cd: bra.finished({ab: contracted(ab + cd) for ab in bra.summed}, AB) for cd in ket.summed}
            rows = {ij: ket.finished({cd: half[cd][ij] for cd in ket.summed}, CD) for ij in bra.functions}
            values = {ij + kl: value for ij, row in rows.items() for kl, value in row.items()}
        else:
            other_half = {ab: ket.finished({cd: contracted(ab + cd) for cd in ket.summed}, CD) for ab in bra.summed}
            columns = {kl: bra.finished({ab: other_half[ab][kl] for ab in bra.summed}, AB) for kl in ket.functions}
            values = {ij + kl: value for kl, column in columns.items() for ij, value in column.items()}
        return {name: value for at, value in values.items() if (name := self._names[at]) not in given}

    def _digestion(self, given: Values) -> dict[str, Value]:
        """J_ab = Σ [ab|cd] D_cd, K_ac = Σ [ab|cd] D_bd, and so on for each port."""
        terms = defaultdict(list)
        for integral, port in itertools.product(self.integrals, self.kind.ports):
            density = given[density_name(partner(port), self.element(partner(port), integral))]
            terms[result_name(port, self.element(port, integral))].append(density * given[self._names[integral]])
        return {name: total(products) for name, products in terms.items()}


def _sum_name(integral: Cartesian) -> str:
    return "sum" + digits(*integral)


def _lead_name(powers: Powers) -> str:
    return "lead" + "_".join(map(str, powers))


def _integral_name(integral: Integral) -> str:
    return "eri" + digits(integral)
