"""Which cluster a channel serves next."""

from amaranth import Module, Mux, Signal
from amaranth.lib.wiring import In, Out

from hw.lib.parts.block import Block


class Turns(Block):
    """Goes round the clusters, and `begins` a visit at the first that `waits`. It then stays until the visit `ends`.

    `chosen` has the bit of that cluster. One whose visit `halts` is passed over until the next `start`.
    """

    def __init__(self, clusters: int) -> None:
        super().__init__(
            "turns",
            {
                "start": In(1),
                "waits": In(clusters),
                "begins": Out(1),
                "chosen": Out(clusters, init=1),
                "halts": In(1),
                "ends": In(1),
                "busy": Out(1),
            },
        )

    def build(self, m: Module) -> None:
        active = Signal.like(self.waits)
        is_visiting = Signal()
        found = ~is_visiting & (self.chosen & active & self.waits).any()
        m.d.sync += [
            self.begins.eq(found),
            is_visiting.eq(found | is_visiting & ~self.ends),
            active.eq(Mux(self.start, -1, active & ~Mux(self.halts, self.chosen, 0))),
            self.busy.eq(self.start | active.any() | is_visiting),
        ]
        with m.If(Mux(is_visiting, self.ends, ~found)):
            m.d.sync += self.chosen.eq(self.chosen.rotate_left(1))
