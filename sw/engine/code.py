"""The programs of a class, ready to load. They are compiled once, and kept in the cache."""

import json
from dataclasses import asdict
from functools import cache
from pathlib import Path

from hw.engine.compiler import compile_program
from hw.engine.instructions import Code
from hw.engine.loadable import Loadable
from hw.engine.programs import Angular, Kind, Momenta, programs
from hw.engine.spec import EngineSpec
from sw.cache import cached, source_digest


@cache
def loadables(kind: Kind, momenta: Momenta, angular: Angular, spec: EngineSpec) -> list[Loadable]:
    pairs = zip(
        programs(kind, momenta, angular), _compiled(kind, momenta, angular.of_class(momenta), spec.latency), strict=True
    )
    return [Loadable.of(program, code, spec) for program, code in pairs]


def _compiled(kind: Kind, momenta: Momenta, angular: Angular, latency: int) -> list[Code]:
    def build(folder: Path) -> None:
        codes = [asdict(compile_program(program, latency)) for program in programs(kind, momenta, angular)]
        (folder / "code.json").write_text(json.dumps(codes), "utf-8")

    content = [kind.name, str(momenta), angular.name, str(latency), source_digest("hw.engine.compiler")]
    folder = cached("engine-code", content, build)
    stored = json.loads((folder / "code.json").read_text("utf-8"))
    return [Code(**{name: tuple(section) for name, section in code.items()}) for code in stored]
