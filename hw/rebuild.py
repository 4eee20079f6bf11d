"""The design and the clock that a manifest describes, for `hw.build --from-manifest`.

Only what the user chose is read, so a manifest of any earlier format gives the same design in today's.
"""

from collections.abc import Mapping
from pathlib import Path
from reprlib import repr as shortened
from typing import Any, NamedTuple

from hw.engine import words
from hw.engine.spec import EngineSpec
from hw.errors import ErigenError
from hw.kernel import layout
from hw.kernel.spec import OPTION_NAMES, KernelSpec
from hw.lib.device import FASTEST_MHZ, SLOWEST_MHZ
from hw.platform.manifest import read_manifest


class Described(NamedTuple):
    spec: EngineSpec | KernelSpec
    clock_mhz: float | None  # the first manifests have none


def described(path: Path) -> Described:
    manifest = read_manifest(path)
    try:
        return Described(_engine(manifest) if "design" in manifest else _kernel(manifest), _clock(manifest))
    except ErigenError as error:
        raise ErigenError(f"cannot build from {path}: {error}") from error


def _engine(manifest: Mapping[str, Any]) -> EngineSpec:
    if manifest["design"] != "engine":
        raise ErigenError(f"this erigen has no design {shortened(manifest['design'])}")
    _check_version(manifest, words.FORMAT_VERSION)
    identity = _entry(manifest, "identity", dict)
    lanes, clusters, channels = (_entry(identity, key, int) for key in ("lanes", "clusters", "channels"))
    spec = EngineSpec(lanes, clusters, channels, _entry(identity, "target", str))
    if spec not in EngineSpec.sizes(spec.target):
        raise ErigenError(f"there is no engine with lanes={lanes}, clusters={clusters} and channels={channels}")
    return spec


def _kernel(manifest: Mapping[str, Any]) -> KernelSpec:
    _check_version(manifest, layout.FORMAT_VERSION)
    options = _entry(manifest, "options", dict)
    if unknown := options.keys() - set(OPTION_NAMES):
        raise ErigenError(f"this erigen has no kernel option {shortened(min(unknown))}")
    return KernelSpec.of(_entry(manifest, "class", str), **options)


def _check_version(manifest: Mapping[str, Any], newest: int) -> None:
    version = _entry(manifest, "format_version", int)
    if version < 1:
        raise ErigenError(f"there is no format version {version}")
    if version > newest:
        raise ErigenError(f"it has format version {version}, and this erigen knows none above {newest}: upgrade erigen")


def _clock(manifest: Mapping[str, Any]) -> float | None:
    clock = manifest.get("clock_mhz")
    if clock is not None and not (type(clock) in (int, float) and SLOWEST_MHZ <= clock <= FASTEST_MHZ):
        raise ErigenError(f"clock_mhz must be a number from {SLOWEST_MHZ} to {FASTEST_MHZ}, not {shortened(clock)}")
    return clock


def _entry(entries: Mapping[str, Any], key: str, kind: type) -> Any:
    if key not in entries:
        raise ErigenError(f"it has no {key}")
    if type(entries[key]) is not kind:  # `isinstance` would take true for a number
        wanted = {int: "a whole number", str: "a string", dict: "an object"}[kind]
        raise ErigenError(f"{key} must be {wanted}, not {shortened(entries[key])}")
    return entries[key]
