"""The board/ folder of a build: all that Intel's OpenCL compiler needs to make a bitstream of a top level.

It offers two routes to the same kernel `erigen_run`. On one the RTL's own masters reach the memory. On the
other the OpenCL kernel does, and the RTL sees only streams.
"""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from hw.lib.words import WORD_BITS
from hw.platform.board.call import FUNCTION, REPLY_BITS, Call
from hw.platform.board.orders import ANSWER, STEP_FUNCTION
from hw.platform.board.program import BITSTREAM, FOLDER, opencl_program
from hw.platform.board.stream_program import step_model, stream_program
from hw.platform.board.stream_wrapper import ANSWERS_HELD, LATENCY, step_inputs, stream_module, stream_modules
from hw.platform.board.wrapper import BURSTCOUNT_BITS, memory_ports, wrapper_module, wrapper_verilog
from hw.platform.constraints import constraint_file
from hw.platform.templates import filled
from hw.platform.top_level import TopLevel

_ATTRIBUTES = {"IS_STALL_FREE": "no", "IS_FIXED_LATENCY": "no", "HAS_SIDE_EFFECTS": "yes", "ALLOW_MERGING": "no"}
_RESOURCES = {"FFS": "registers", "RAMS": "m20k", "MLABS": "mlab", "DSPS": "dsp"}


@dataclass(frozen=True)
class _Route:
    suffix: str  # of its files' names
    summary: str
    function: str
    module: str
    ports: list[tuple[str, Mapping[str, str]]]  # the tag and attributes of each, but for clock, reset and handshake
    latency: int  # only balances the pipeline around the call
    capacity: int
    verilog: str
    model: str
    program: str


def bsp_settings() -> dict[str, Any]:
    return tomllib.loads(constraint_file("opencl_shell.toml"))


def board_wrapper(call: Call, top_module: str) -> str:
    """The Verilog around a top level whose own masters reach the memory."""
    return wrapper_verilog(call, top_module, bsp_settings()["address_bits"])


def board_files(top: TopLevel) -> dict[str, str]:
    """Text by path, relative to the build."""
    files = _route_files(top, _through_masters(top)) | _route_files(top, _through_streams(top))
    return {f"{FOLDER}/{name}": text for name, text in files.items()}


def _through_masters(top: TopLevel) -> _Route:
    ports: list[tuple[str, Mapping[str, str]]] = []
    for argument in top.call.arguments:
        if argument.is_pointer:
            access = "readonly" if argument.is_read_only else "readwrite"
            ports.append(("MEM_INPUT", {"port": argument.name, "access": access}))
        else:
            ports.append(("INPUT", {"port": argument.name, "width": str(argument.bits)}))
    ports.append(("OUTPUT", {"port": "reply", "width": str(REPLY_BITS)}))
    widths = {"width": str(WORD_BITS), "burstwidth": str(BURSTCOUNT_BITS)}
    for port, kind in memory_ports(top.call).items():
        ports.append(("AVALON_MEM", {"port": port, **widths, "optype": kind, "buffer_location": ""}))
    return _Route(
        suffix="",
        summary="The RTL's own masters reach the memory",
        function=FUNCTION,
        module=wrapper_module(top.name),
        ports=ports,
        latency=10,
        capacity=1,
        verilog=board_wrapper(top.call, top.name),
        model=top.emulation_model,
        program=opencl_program(top.call),
    )


def _through_streams(top: TopLevel) -> _Route:
    inputs = [("INPUT", {"port": name, "width": str(bits)}) for name, bits in step_inputs(top.call).items()]
    return _Route(
        suffix="_streams",
        summary="The OpenCL kernel reaches the memory, and the RTL sees only streams",
        function=STEP_FUNCTION,
        module=stream_module(top.name),
        ports=[*inputs, ("OUTPUT", {"port": "answer", "width": str(ANSWER.size)})],
        latency=LATENCY,
        capacity=ANSWERS_HELD,
        verilog="".join(stream_modules(top.call, top.name).values()),
        model=step_model(top.call),
        program=stream_program(top.call),
    )


def _route_files(top: TopLevel, route: _Route) -> dict[str, str]:
    stem, wrapper = f"erigen{route.suffix}", f"{route.module}.v"
    library, model, program = f"{stem}_rtl", f"{stem}_model.cl", f"{stem}.cl"
    files = {
        wrapper: top.header + route.verilog,
        f"{library}.xml": _object_manifest(top, route, model, [*top.sources, wrapper]),
        model: route.model,
        program: route.program,
    }
    script = f"build{route.suffix}.sh"
    names = {"sources": " ".join(files), "library": library, "program": program, "bitstream": BITSTREAM}
    return files | {
        script: filled(__package__, "build.sh", **bsp_settings(), **names, script=script, route=route.summary)
    }


def _object_manifest(top: TopLevel, route: _Route, model: str, verilog_files: list[str]) -> str:
    """Its paths are those in the folder where the script works."""
    root = Element("RTL_SPEC")
    function = SubElement(root, "FUNCTION", name=route.function, module=route.module)
    attributes = SubElement(function, "ATTRIBUTES")
    for name, value in {**_ATTRIBUTES, "EXPECTED_LATENCY": route.latency, "CAPACITY": route.capacity}.items():
        SubElement(attributes, name, value=str(value))

    interface = SubElement(function, "INTERFACE")
    for port in ("clock", "resetn", "ivalid", "iready", "ovalid", "oready"):
        SubElement(interface, "AVALON", port=port, type=port)
    for tag, details in route.ports:
        SubElement(interface, tag, dict(details))

    SubElement(SubElement(function, "C_MODEL"), "FILE", name=model)
    requirements = SubElement(function, "REQUIREMENTS")
    for name in verilog_files:
        SubElement(requirements, "FILE", name=name)
    counted = SubElement(function, "RESOURCES")
    for tag, name in _RESOURCES.items():
        SubElement(counted, tag, value=str(top.resources[name]))
    indent(root)
    return tostring(root, encoding="unicode") + "\n"
