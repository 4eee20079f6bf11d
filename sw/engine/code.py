"""The programs of a class, ready to load. They are compiled once, and kept in the cache."""

import json
from dataclasses import asdict
from functools import cache
from pathlib import Path

from hw.engine.compiler import compile_program
from hw.engine.instructions import Code
from hw.engine.loadable import Loadable
from hw.engine.programs import Kind, Momenta, Scheme, programs
from hw.engine.spec import EngineSpec
from sw.cache import cached, source_digest


@cache
def loadables(kind: Kind, momenta: Momenta, scheme: Scheme, spec: EngineSpec) -> list[Loadable]:
    codes = _compiled(kind, momenta, scheme.of_class(kind, momenta), spec.latency)
    return [Loadable.of(*each, spec) for each in zip(programs(kind, momenta, scheme), codes, strict=True)]


def _compiled(kind: Kind, momenta: Momenta, scheme: Scheme, latency: int) -> list[Code]:
    def build(folder: Path) -> None:
        codes = [asdict(compile_program(program, latency)) for program in programs(kind, momenta, scheme)]
        (folder / "code.json").write_text(json.dumps(codes), "utf-8")

    content = [kind.name, str(momenta), str(scheme), str(latency), source_digest("hw.engine.compiler")]
    folder = cached("engine-code", content, build)
    stored = json.loads((folder / "code.json").read_text("utf-8"))
    return [Code(**{name: tuple(section) for name, section in code.items()}) for code in stored]
