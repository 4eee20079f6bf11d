"""The functions of a shell that the engine's matrices are written in."""

from enum import Enum
from functools import cache

from hw.rys.quartet import components

Powers = tuple[int, ...]  # of x, y and z in a Cartesian component
Function = dict[Powers, int]  # the coefficient of each component

# These span the solid harmonics with the fewest operations. The host mixes them into the orthonormal ones.
_HARMONICS = {
    2: [{"xx": 1, "zz": -1}, {"yy": 1, "zz": -1}, {"xy": 1}, {"xz": 1}, {"yz": 1}],
    3: [
        *({"xxx": 1, "xzz": -3}, {"xyy": 1, "xzz": -1}),
        *({"yyy": 1, "xxy": -3}, {"yzz": 1, "xxy": -1}),
        *({"zzz": 1, "yyz": -3}, {"xxz": 1, "yyz": -1}),
        {"xyz": 1},
    ],
}


class Angular(Enum):
    """Which functions the shells of a molecule have. Up to p there is no difference."""

    CARTESIAN = "cartesian"
    SPHERICAL = "spherical"

    def of_class(self, momenta: tuple[int, ...]) -> "Angular":
        """The same for both if it makes no difference, so that such a class is compiled once."""
        return self if max(momenta) in _HARMONICS else Angular.CARTESIAN

    def functions(self, l: int) -> tuple[Function, ...]:
        return _functions(self, l)

    def size(self, l: int) -> int:
        return len(self.functions(l))

    def components(self, l: int) -> tuple[Powers, ...]:
        """In an order that keeps those of one function together."""
        return tuple(dict.fromkeys(powers for function in self.functions(l) for powers in function))


@cache
def _functions(angular: Angular, l: int) -> tuple[Function, ...]:
    if angular is Angular.CARTESIAN or l not in _HARMONICS:
        return tuple({powers: 1} for powers in components(l))
    return tuple({tuple(map(axes.count, "xyz")): factor for axes, factor in terms.items()} for terms in _HARMONICS[l])
