"""How large an engine is, and for which device. None of it changes a bit of the results."""

from dataclasses import dataclass
from numbers import Integral

from hw.engine.instructions import result_latency
from hw.engine.roots import ITEM_FIELDS, argument_graph, record_graph
from hw.errors import ErigenError
from hw.lib.arith.units import TARGETS
from hw.lib.device import DEFAULT_MAX_DSP

GROUP_LANES = len(ITEM_FIELDS)  # records are turned into lanes a square at a time
# Wider clusters wait for their roots, and narrower ones spend the M20Ks on tiles. Six on a channel fill the M20Ks.
_LANES = (2, 4, 8, 16, 32, 48)
_MOST_CLUSTERS = 6
_CHANNELS = (1, 2, 4)


@dataclass(frozen=True)
class EngineSpec:
    lanes: int  # in each cluster
    clusters: int  # on each channel
    channels: int
    target: str = "stratix10"

    @classmethod
    def sizes(cls, target: str) -> list["EngineSpec"]:
        """Every engine that can be built, the smallest first."""
        if target not in TARGETS:
            raise ErigenError(f"unknown target {target!r}: use {' or '.join(TARGETS)}")
        return [
            cls(lanes, clusters, channels, target)
            for lanes in _LANES
            for clusters in range(1, _MOST_CLUSTERS + 1)
            for channels in _CHANNELS
        ]

    @classmethod
    def within(cls, max_dsp: int = DEFAULT_MAX_DSP, target: str = "stratix10") -> "EngineSpec":
        """The engine with the most lanes that `max_dsp` allows. On `generic` it counts arithmetic units."""
        sizes = cls.sizes(target)
        if isinstance(max_dsp, bool) or not isinstance(max_dsp, Integral):
            raise ErigenError(f"max_dsp must be a whole number, not {max_dsp!r}")
        if not (fitting := [spec for spec in sizes if spec.dsp <= max_dsp]):
            raise ErigenError(f"the smallest engine has {sizes[0].dsp} DSPs, which is more than {max_dsp}")
        return max(fitting, key=lambda spec: (spec.lanes * spec.n_clusters, spec.n_clusters, spec.channels))

    @property
    def n_clusters(self) -> int:
        return self.clusters * self.channels

    @property
    def dsp(self) -> int:
        return self.n_clusters * (self.lanes + argument_graph(in_logic=True).n_operations + record_graph().n_operations)

    @property
    def round_cycles(self) -> int:
        """Records and matrix elements reach one lane per cycle. A group takes as long if it lacks some lanes."""
        return max(self.lanes, GROUP_LANES)

    @property
    def latency(self) -> int:
        return result_latency(self.target)
