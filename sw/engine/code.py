"""The programs of a class, ready to load. They are compiled once, and kept in the cache."""

import json
from dataclasses import asdict
from functools import cache
from pathlib import Path

from hw.engine.compiler import compile_program
from hw.engine.instructions import Code
from hw.engine.loadable import Loadable
from hw.engine.programs import Kind, Momenta, programs
from hw.engine.spec import EngineSpec
from sw.cache import cached, source_digest


@cache
def loadables(kind: Kind, momenta: Momenta, spec: EngineSpec) -> list[Loadable]:
    pairs = zip(programs(kind, momenta), _compiled(kind, momenta, spec.latency), strict=True)
    return [Loadable.of(program, code, spec) for program, code in pairs]


def _compiled(kind: Kind, momenta: Momenta, latency: int) -> list[Code]:
    def build(folder: Path) -> None:
        codes = [asdict(compile_program(program, latency)) for program in programs(kind, momenta)]
        (folder / "code.json").write_text(json.dumps(codes), "utf-8")

    folder = cached("engine-code", [kind.name, str(momenta), str(latency), source_digest("hw.engine.compiler")], build)
    stored = json.loads((folder / "code.json").read_text("utf-8"))
    return [Code(**{name: tuple(section) for name, section in code.items()}) for code in stored]
