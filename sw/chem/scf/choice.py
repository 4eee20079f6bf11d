"""What a user asked for: direct mode or the store, on which device, with which options."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from hw.errors import ErigenError
from hw.kernel.spec import KernelSpec
from sw.chem.direct.engine import Engine
from sw.chem.scf.precision import require_precision
from sw.chem.store.integrals import Source
from sw.chem.team import Team
from sw.engine.jk import THRESHOLD

MODES = ("auto", "direct", "store")


@dataclass(frozen=True)
class Choice:
    jk: str  # "auto" here means the store where it serves, and otherwise direct mode
    engine: Engine
    options: dict[str, Any] = field(hash=False)  # of the store's kernels, all of them
    quadrature: bool = True  # ours for the exchange-correlation terms, or else PySCF's
    cheap_steps: bool = True
    precision: str = "auto"
    jk_was_left_open: bool = False  # nothing that the user gave asks for the engine or for the store

    @classmethod
    def of(
        cls,
        jk: str,
        device: str,
        options: dict[str, Any],
        threshold: float | None = None,
        team: Team | None = None,
        progress: bool | None = None,
        precision: str = "auto",
        prefers_direct: bool = False,
    ) -> "Choice":
        """`options` are the kernel options that the user gave. `prefers_direct` counts only if `jk` is "auto"."""
        if jk not in MODES:
            raise ErigenError(f"jk must be 'auto', 'direct' or 'store', not {jk!r}")
        require_precision(precision)
        complete = KernelSpec.of("ssss", **options).options
        foreign = [name for name in options if name != "max_dsp"]
        was_left_open = jk == "auto" and not foreign and threshold is None and precision == "auto"
        if jk == "store" and precision == "float64":
            raise ErigenError("the store holds no float64: leave the precision out, or choose direct mode")
        if jk == "auto" and (prefers_direct or precision == "float64" or (precision == "float32" and not foreign)):
            jk = "direct"
        if threshold is not None:
            if jk == "store":
                raise ErigenError("the store has a fixed threshold: leave it out, or choose direct mode")
            jk = "direct"
        if jk == "direct" and foreign:
            raise ErigenError(f"{foreign[0]} is an option of the store's kernels, and direct mode has no use for it")
        max_dsp = complete["max_dsp"] if "max_dsp" in options and (jk == "direct" or complete["max_dsp"] > 0) else None
        engine = Engine(device, max_dsp, THRESHOLD if threshold is None else threshold, team or Team(), progress)
        return cls(jk, engine, complete, precision=precision, jk_was_left_open=was_left_open)

    @property
    def allows_the_tensor(self) -> bool:
        """Whether J and K may come from PySCF's tensor of integrals, where that is faster."""
        return self.jk_was_left_open and self.jk == "direct" and self.engine.is_this_cpu_alone

    def open_source(self) -> Source:
        """The device of the store's kernels, which stays open."""
        return self._source

    @cached_property
    def _source(self) -> Source:
        return Source(self.engine.device, self.options)

    @property
    def host_engine(self) -> Engine:
        return replace(self.engine, device="model", max_dsp=None)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_source"}
