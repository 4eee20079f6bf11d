"""Steps as x86-64 assembly. A compiler would take minutes over the large classes; an assembler takes a moment."""

import itertools
import math
from collections import defaultdict
from collections.abc import Mapping

from sw.engine.model.records import RECORD_FIELDS
from sw.engine.model.steps import Step
from sw.native.vectors import Vectors

SUFFIX = "{suffix}"  # stands for ps or pd: the same text serves float32 and float64

_BASES = ("%rax", "%rcx", "%r8", "%r9", "%r10", "%r11")  # one for each port, at most


def assembly(
    steps: list[Step], first_spare: int, zero: int, strides: Mapping[int, int], vectors: Vectors
) -> tuple[str, int]:
    """The body of a function of (memory, record, density), and the number of slots that it needs.

    The slots in `strides` lie that much further on for each density.
    """
    writer = _Writer(steps, first_spare, zero, strides, vectors)
    for step in steps:
        writer.write(step)
    bases = [f"imul ${stride * vectors.width},%rdx,{base}\nadd %rdi,{base}" for stride, base in writer.bases.items()]
    return "\n".join([*bases, *writer.lines, "ret\n"]), next(writer.unused_slots)


def function(name: str, body: str, suffix: str) -> str:
    return f".text\n.globl {name}\n.type {name}, @function\n.p2align 6\n{name}:\n{body.replace(SUFFIX, suffix)}"


class _Writer:
    """Keeps in registers the values that are needed soonest (Belady's rule). Operands are in AT&T's order."""

    def __init__(
        self, steps: list[Step], first_spare: int, zero: int, strides: Mapping[int, int], vectors: Vectors
    ) -> None:
        self.lines: list[str] = []
        self.bases: dict[int, str] = {}  # by stride, the register that points to the slots of this density
        self._strides = strides
        self.unused_slots = itertools.count(first_spare)
        self._first_spare, self._zero, self._width = first_spare, zero, vectors.width
        self._product, *self._free = (f"%{vectors.register}{number}" for number in range(vectors.n_registers))
        self._registers: dict[int, str] = {}  # by value
        self._next_use: dict[int, float] = {}  # of the values in registers
        self._slots: dict[int, int] = {}  # of results that are in memory
        self._free_slots: list[int] = []
        self._uses: dict[int | None, list[float]] = defaultdict(lambda: [math.inf])  # the next comes last
        for step in reversed(steps):
            for value in {step.a, step.b, step.c}:
                self._uses[value].append(step.y)

    def write(self, step: Step) -> None:
        y, a, b, c, negate, into = step
        if b is None and c is None:
            c = self._zero
            self._uses[c].append(y)
        operands = [value for value in dict.fromkeys((a, b, c)) if value is not None]
        for value in operands:
            self._keep_if_worthwhile(value)
        term, factor, addend = (None if value is None else self._place(value) for value in (a, b, c))
        for value in operands:
            self._used(value)
        result = self._claim(y, self._uses[y][-1])

        assert term
        if factor:
            product = self._product if addend else result
            self._operate("mul", term, factor, product)
            term = product
        if addend and negate:
            self._subtract(addend, term, result)
        elif addend:
            self._operate("add", term, addend, result)
        if into is not None:
            self._slots[y] = into
            self.lines.append(f"vmova{SUFFIX} {result},{self._address(into)}")
            if self._next_use[y] == math.inf:
                self._release(y)

    def _operate(self, name: str, first: str, second: str, result: str) -> None:
        """For an operation that commutes. Only one operand may come from memory."""
        if not _is_register(first):
            first, second = second, first
        self.lines.append(f"v{name}{SUFFIX} {second},{self._in_register(first, self._product)},{result}")

    def _subtract(self, first: str, second: str, result: str) -> None:
        scratch = result if second == self._product else self._product
        self.lines.append(f"vsub{SUFFIX} {second},{self._in_register(first, scratch)},{result}")

    def _in_register(self, place: str, scratch: str) -> str:
        if _is_register(place):
            return place
        self.lines.append(f"vmova{SUFFIX} {place},{scratch}")
        return scratch

    def _keep_if_worthwhile(self, value: int) -> None:
        """Loads an operand if it is needed again sooner than something that has a register."""
        now, again = self._uses[value][-1], self._uses[value][-2]
        if value not in self._registers and again < (math.inf if self._free else max(self._next_use.values())):
            address = self._place(value)
            self._in_register(address, self._claim(value, now))

    def _used(self, value: int) -> None:
        uses = self._uses[value]
        uses.pop()
        if value in self._registers:
            self._next_use[value] = uses[-1]
            if uses[-1] == math.inf:
                self._release(value)
        if uses[-1] == math.inf and self._slots.get(value, 0) >= self._first_spare:
            self._free_slots.insert(0, self._slots[value])

    def _claim(self, value: int, next_use: float) -> str:
        if not self._free:
            self._spill(max(self._next_use, key=self._next_use.__getitem__))
        self._registers[value], self._next_use[value] = self._free.pop(), next_use
        return self._registers[value]

    def _spill(self, value: int) -> None:
        if value >= self._first_spare and value not in self._slots:
            # The three slots freed last may hold operands of the step that is being written.
            self._slots[value] = self._free_slots.pop() if len(self._free_slots) > 3 else next(self.unused_slots)
            self.lines.append(f"vmova{SUFFIX} {self._registers[value]},{self._address(self._slots[value])}")
        self._release(value)

    def _release(self, value: int) -> None:
        self._free.append(self._registers.pop(value))
        del self._next_use[value]

    def _place(self, value: int) -> str:
        return self._registers.get(value) or self._address(self._slots.get(value, value))

    def _address(self, slot: int) -> str:
        base = "%rsi" if slot < len(RECORD_FIELDS) else "%rdi"
        if stride := self._strides.get(slot):
            base = self.bases[stride] = self.bases.get(stride) or _BASES[len(self.bases)]
        return f"{slot * self._width}({base})"


def _is_register(place: str) -> bool:
    return place[0] == "%"
