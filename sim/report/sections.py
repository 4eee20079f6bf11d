"""What the report consists of. Each table stands once in the manual, in a marked block that one section fills."""

from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from hw.errors import ErigenError
from sim.report.markdown import page_with_block, replace_block


class Section(NamedTuple):
    """The module's `remake(docs)` measures, draws any plots into `docs`, and returns the text of each block by name."""

    module: str
    blocks: tuple[str, ...]
    needs_molecules: bool = False


MOLECULES = "ERIGEN_MOLECULES"  # the environment variable that names their folder
SECTIONS = {
    "race": Section("sim.report.race.jobs", ("race headline", "race times", "race errors", "race parts")),
    "race-large": Section("sim.report.race.large", ("race large",), True),
    "race-machine": Section("sim.report.race.machine", ("race machine",)),
    "race-dynamics": Section("sim.report.race.dynamics", ("race dynamics",)),
    "race-ordinary": Section("sim.report.race.ordinary", ("race ordinary",)),
    "accuracy": Section("sim.report.race.accuracy", ("energy errors", "gradient errors")),
    "rates": Section("sim.report.rates", ("headline", "summary", "cycles", "turns", "pairs", "geris")),
    "cpu": Section("sim.report.cpu", ("libraries", "host")),
    "job": Section("sim.report.whole_job", ("job",)),
    "numerics": Section("sim.report.number_formats", ("formats",)),
    "energies": Section("sim.report.energies", ("energies",)),
    "area": Section("sim.report.area", ("estimates", "soft units")),
    "ecp5": Section("sim.report.ecp5", ("ecp5",)),
    "simulator": Section("sim.report.simulator", ("simulator",)),
    "model-speed": Section("sim.report.engine.cpu", ("cpu contractions", "cpu stacks"), True),
    "model-float64": Section("sim.report.engine.float64", ("cpu float64",), True),
    "model-scale": Section("sim.report.engine.scale", ("cpu scale",)),
    "engine-speed": Section("sim.report.engine.speed", ("engine times", "engine cycles"), True),
    "engine-evidence": Section("sim.report.engine.evidence", ("engine predictions", "engine designs"), True),
    "engine-area": Section("sim.report.engine.area", ("engine area", "engine fallback")),
}


def pages(docs: Path) -> list[Path]:
    readme = docs.parent / "README.md"
    if not (docs.is_dir() and readme.is_file()):
        raise ErigenError(f"{docs} is no folder beside a README.md: run this in a checkout, or give --docs")
    return [readme, *sorted(docs.glob("*.md"))]


def remake(names: list[str], docs: Path) -> None:
    """A missing block or package is refused before the first measurement, and each section is written when it ends."""
    sections = [SECTIONS[name] for name in dict.fromkeys(names)]
    places = {block: page_with_block(pages(docs), block) for section in sections for block in section.blocks}
    try:
        modules = [import_module(section.module) for section in sections]
    except ModuleNotFoundError as error:
        raise ErigenError(f"the report needs {error.name}: install erigen with the extra all") from None
    for section, module in zip(sections, modules, strict=True):
        texts = module.remake(docs)
        for block in section.blocks:
            replace_block(places[block], block, texts[block])
            print(f"remade {block!r} in {places[block]}", flush=True)
