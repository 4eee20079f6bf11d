"""Walks a job's bras and kets, and screens each quartet by its Schwarz bounds and the densities that it meets."""

from collections.abc import Sequence

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from hw.engine.cluster.ports import DEPTH, PRIMITIVES, QUARTET, flag_after, load_port, loaded_ram
from hw.engine.cluster.sorter import BUCKET_TOPS, SURVIVOR, bucket_of
from hw.engine.cluster.tiles import ELEMENT, element_address
from hw.engine.limits import LEVEL_BITS, MOST_DEPTH, PORTS
from hw.engine.words import HEADER, JOB, LEVEL_SUM_BITS, PAIR, SCREENING
from hw.lib.parts.block import Block
from hw.lib.parts.delay import delayed, register
from hw.lib.parts.fifo import Fifo, transfer
from hw.lib.parts.tokens import tokens

# Cycles after a candidate is chosen.
_HEADERS, _HOPELESS, _WEIGHT, _PASSED, _DEPTHS = 1, 3, 6, 8, 9
LATENCY = 10
QUEUED = 16  # survivors that may wait before the walk pauses. As many again can be under way
_SIZE = data.StructLayout({"primitives": PRIMITIVES, "bucket": range(len(BUCKET_TOPS))})


class Walker(Block):
    """Tries one candidate per cycle, with the kets running fastest, and ends its stream with `is_end`.

        counters ─► headers ─┬─► six levels ─► weight ─► tails that pass ─► depths ─► bucket ─► o
            ▲                └─► hopeless ─┐
            └──────────────────────────────┘

    Kets fall in bound, so the first that no density of the job could lift over the cutoff ends its bra's row. Bras
    fall too, so the job ends if that is the row's first.
    `sw.engine.build.Build` has the rule of screening. A level arrives two cycles after its address.
    """

    def __init__(self) -> None:
        super().__init__(
            "walker",
            {
                "start": In(1),
                "job": In(JOB),
                "screening": In(SCREENING),
                "ports": In(len(PORTS)),
                "multiplies_levels": In(1),
                "bra_headers": In(load_port(PAIR, HEADER)),
                "ket_headers": In(load_port(PAIR, HEADER)),
                "level_address": Out(ELEMENT).array(len(PORTS)),
                "level": In(LEVEL_BITS).array(len(PORTS)),
                "o": Out(stream.Signature(SURVIVOR)),
            },
        )

    def build(self, m: Module) -> None:
        m.submodules.survivors = survivors = Fifo(SURVIVOR, 2 * QUEUED)
        wiring.connect(m, survivors.o, wiring.flipped(self.o))
        taken = flag_after(m, transfer(self.o), 1, "taken")
        has_room = tokens(m, "room", initial=QUEUED, most=QUEUED, give=taken, take=survivors.i.valid)

        bra = Signal(PAIR, reset_less=True)
        ket = Signal(PAIR, reset_less=True)
        hopeless = Signal(reset_less=True)
        tried, ended = self._count(m, bra, ket, has_room, hopeless)
        headers = [
            HEADER(loaded_ram(m, "bra_headers", self.bra_headers, bra)),
            HEADER(loaded_ram(m, "ket_headers", self.ket_headers, ket)),
        ]
        functions = dict(zip("abcd", (function for header in headers for function in header.functions), strict=True))
        for address, (row, column) in zip(self.level_address, PORTS, strict=True):
            m.d.comb += address.eq(element_address(functions[row], functions[column]))
        both = register(m, headers[0].tails[0] + headers[1].tails[0], "pair_levels")
        m.d.sync += hopeless.eq(both < self.job.pair_cutoff)

        weight = self._weight(m)
        level = register(m, delayed(m, both, _WEIGHT - _HEADERS - 1, "pair_levels") + weight, "level")
        in_range = register(m, (level >= self.screening.cutoff) & (level < self.screening.ceiling), "in_range")
        bra_depth = self._depth(m, "bra", headers[0], headers[1], weight)
        ket_depth = self._depth(m, "ket", headers[1], headers[0], weight)

        found = Signal(QUARTET)
        with_itself = register(m, self.job.bras.is_diagonal & (bra == ket), "with_itself")
        late = LATENCY - _HEADERS
        m.d.comb += [
            found.rows.bra.eq(delayed(m, headers[0].first_row, late, "bra_row")),
            found.rows.ket.eq(delayed(m, headers[1].first_row, late, "ket_row")),
            found.rows.bra_depth.eq(delayed(m, bra_depth, LATENCY - _DEPTHS, "bra_depth")),
            found.rows.ket_depth.eq(delayed(m, ket_depth, LATENCY - _DEPTHS, "ket_depth")),
            found.rows.counts_half.eq(delayed(m, with_itself, late, "with_itself")),
            *(found.places[shell].eq(delayed(m, function, late, shell)) for shell, function in functions.items()),
            found.places.is_real.eq(1),
        ]
        size = _size(m, bra_depth, ket_depth)
        passed = flag_after(m, flag_after(m, tried, _PASSED, "tried") & in_range, LATENCY - _PASSED, "passed")
        is_end = flag_after(m, ended, LATENCY, "ended")
        m.d.comb += [
            survivors.i.valid.eq(passed | is_end),
            survivors.i.payload.quartet.eq(found),
            survivors.i.payload.primitives.eq(size.primitives),
            survivors.i.payload.bucket.eq(size.bucket),
            survivors.i.payload.is_end.eq(is_end),
        ]

    def _count(self, m: Module, bra: Signal, ket: Signal, has_room: Value, hopeless: Value) -> tuple[Value, Value]:
        """Returns whether (`bra`, `ket`) is tried in this cycle, and a pulse after the last."""
        job = self.job
        walking = Signal()
        ended = Signal()
        # Both counters run one low, so that their sign says that this is the last.
        bras_left, kets_left = (Signal(signed(len(bra) + 1), name=name, reset_less=True) for name in ("bras", "kets"))
        in_this_row = Signal(_HOPELESS, reset_less=True)  # for each candidate on its way to that test
        opens_a_row = Signal(_HOPELESS + 1, reset_less=True)  # likewise, after a bit for the next candidate
        starting = flag_after(m, self.start, 1, "starting")

        tried = Signal()
        next_row = Signal()
        m.d.comb += [
            tried.eq(walking & has_room),
            next_row.eq(tried & kets_left[-1] | walking & in_this_row[-1] & hopeless),
        ]
        last_ket_less_one = register(m, job.last_ket - 1, "last_ket_less_one")
        # On the diagonal, bra n has n + 1 kets. The start enters the first row from the one before it.
        kets_in_next_row = Mux(job.bras.is_diagonal, Cat(bra, bra.all() & starting), last_ket_less_one)
        enters_row = starting | next_row
        ends = next_row & bras_left[-1] | walking & opens_a_row[-1] & hopeless
        m.d.sync += [
            walking.eq(starting | walking & ~ends),
            ended.eq(ends),
            bra.eq(Mux(self.start, job.bras.first - 1, Mux(enters_row, bra + 1, bra))),
            bras_left.eq(Mux(self.start, job.bras.last - job.bras.first, Mux(enters_row, bras_left - 1, bras_left))),
            ket.eq(Mux(enters_row, 0, Mux(tried, ket + 1, ket))),
            kets_left.eq(Mux(enters_row, kets_in_next_row, Mux(tried, kets_left - 1, kets_left))),
            in_this_row.eq(Mux(enters_row, 0, Cat(tried, in_this_row))),
            opens_a_row[0].eq(enters_row | opens_a_row[0] & ~tried),
            opens_a_row[1:].eq(Mux(starting, 0, Cat(opens_a_row[0] & tried, opens_a_row[1:]))),
        ]
        return tried, ended

    def _weight(self, m: Module) -> Value:
        levels = [Mux(self.ports[port], level, 0) for port, level in enumerate(self.level)]
        couples = [
            register(m, Mux(self.multiplies_levels, first + second, _larger(first, second)), f"couple{number}")
            for number, (first, second) in enumerate(zip(levels[::2], levels[1::2], strict=True))
        ]
        exchange = register(m, _larger(couples[1], couples[2]), "exchange_weight")
        return register(m, _larger(register(m, couples[0], "coulomb_weight"), exchange), "weight")

    def _depth(self, m: Module, side: str, own: data.View, other: data.View, weight: Value) -> Value:
        """How many of one side's tails pass beside the whole of the other side."""
        other_level = delayed(m, other.tails[0], _WEIGHT - _HEADERS - 1, f"{side}_partner")
        shortfall = register(m, self.screening.cutoff - other_level, f"{side}_shortfall").as_signed()
        needed = register(m, (shortfall - weight)[: LEVEL_SUM_BITS + 1], f"{side}_needed").as_signed()
        tails = delayed(m, Value.cast(own.tails), _WEIGHT + 1 - _HEADERS, f"{side}_tails")
        passing = Cat(tails.word_select(k, LEVEL_BITS) >= needed for k in range(MOST_DEPTH))
        return register(m, _leading_ones(register(m, passing, f"{side}_passing")), f"{side}_depth")


def _larger(a: Value, b: Value) -> Value:
    return Mux(a < b, b, a)


def _leading_ones(bits: Sequence[Value]) -> Value:
    """Tails only fall, so the ones are all at the start."""
    count: Value = Const(0, DEPTH)
    for k, (bit, following) in enumerate(zip(bits, [*bits[1:], Const(0)], strict=True)):
        count |= Mux(bit & ~following, k + 1, 0)
    return count


def _size(m: Module, bra_depth: Value, ket_depth: Value) -> data.View:
    """A cycle later, from a ROM."""
    depths = range(1 << len(bra_depth))
    products = [min(bra * ket, MOST_DEPTH**2) for ket in depths for bra in depths]
    sizes = [_SIZE.const({"primitives": n, "bucket": bucket_of(n)}).as_bits() for n in products]
    m.submodules.sizes = rom = Memory(shape=_SIZE.size, depth=len(sizes), init=sizes, attrs={"romstyle": "M20K"})
    read = rom.read_port()
    m.d.comb += read.addr.eq(Cat(bra_depth, ket_depth))
    return _SIZE(read.data)
