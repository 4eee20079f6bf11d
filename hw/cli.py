"""What the command-line tools share: kernel options, and errors without tracebacks."""

import argparse
import contextlib
import os
import sys
import warnings
from collections.abc import Callable, Iterable
from typing import Any, NoReturn

from hw.engine.spec import EngineSpec
from hw.errors import ErigenError
from hw.kernel.spec import CHOICES, DEFAULT_BITS, OPTION_NAMES, KernelSpec
from hw.lib.device import CLOCK_MHZ, DEFAULT_MAX_DSP, ENGINE_CLOCK_MHZ, FASTEST_MHZ, SLOWEST_MHZ
from hw.rys.quartet import ALL_CLASSES, CANONICAL_CLASSES, QuartetClass

_GROUPS = {"canonical": CANONICAL_CLASSES, "all": ALL_CLASSES}
_HELP = {
    "recurrence": "hrr is the paper's VRR + HRR, which loses digits on real basis sets",
    "arith": "number format of recurrence and quadrature",
    "target": "stratix10 uses the hard floating-point DSP, generic no vendor primitive",
    "channels": "memory channels",
    "input": "quartets: two words each; pairs: tables of shell pairs, with roots and contraction on chip",
}


def program(module: str) -> str:
    """The command as it was typed, for usage lines. The `erigen` command leaves `erigen build` in `sys.argv[0]`."""
    return sys.argv[0] if sys.argv[0].startswith("erigen ") else f"python -m {module}"


def add_design_options(parser: argparse.ArgumentParser, **engine_option: Any) -> argparse._ActionsContainer:
    """Either `--class` or `--engine`. Returns their group, for a command with a further way to name a design."""
    designs = parser.add_mutually_exclusive_group(required=True)
    add_class_option(designs, required=False)
    plain = {"action": "store_true", "help": "the one design for all classes, which forms J and K on chip"}
    designs.add_argument("--engine", **(engine_option or plain))
    return designs


def add_class_option(parser: argparse._ActionsContainer, required: bool = True) -> None:
    parser.add_argument(
        "--class",
        dest="classes",
        nargs="+",
        action="extend",
        required=required,
        metavar="CLASS",
        help="one or more of pppp, PPPP, [pp|pp], 1111, canonical, all",
    )


def add_clock_option(parser: argparse.ArgumentParser, purpose: str) -> None:
    text = f"the clock for {purpose} (default: {CLOCK_MHZ} for a kernel, {ENGINE_CLOCK_MHZ} for the engine)"
    parser.add_argument("--clock", type=_megahertz, metavar="MHZ", help=text)


def _megahertz(text: str) -> float:
    with contextlib.suppress(ValueError):
        if SLOWEST_MHZ <= float(text) <= FASTEST_MHZ:
            return float(text)
    raise argparse.ArgumentTypeError(f"give a number of MHz from {SLOWEST_MHZ} to {FASTEST_MHZ}, not {text!r}")


def add_kernel_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("kernel options")
    width = group.add_mutually_exclusive_group()
    width.add_argument("--bits", type=int, metavar="N", help=f"bits per integral, 2 to 32 (default: {DEFAULT_BITS})")
    width.add_argument("--uncompressed", action="store_true", help="leave the integrals as float32")
    for name, choices in CHOICES.items():
        text = f"{_HELP[name]} (default: {choices[0]})"
        group.add_argument(f"--{name}", type=type(choices[0]), choices=choices, help=text)
    group.add_argument("--width", type=int, metavar="N", help="bits per word of --arith fixed (default: by class)")
    group.add_argument("--max-dsp", type=int, metavar="N", help=f"DSP budget (default: {DEFAULT_MAX_DSP})")


def kernel_options(args: argparse.Namespace) -> dict[str, Any]:
    """The kernel options given on the command line, as Python keywords."""
    options = {name: getattr(args, name) for name in OPTION_NAMES if getattr(args, name) is not None}
    return {**options, "bits": None} if args.uncompressed else options


def option_flag(args: argparse.Namespace, name: str) -> str:
    """The flag that gave one of `kernel_options`."""
    return "--uncompressed" if name == "bits" and args.uncompressed else f"--{name.replace('_', '-')}"


def engine_spec(args: argparse.Namespace) -> EngineSpec:
    options = kernel_options(args)
    for name in options.keys() - {"max_dsp", "target"}:
        flag = option_flag(args, name)
        raise ErigenError(f"{flag} is for the per-class kernels: the engine takes only --max-dsp and --target")
    return EngineSpec.within(**options)


def parse_classes(texts: Iterable[str]) -> list[QuartetClass]:
    groups = (_GROUPS.get(text.lower()) or [QuartetClass.parse(text)] for text in texts)
    return list(dict.fromkeys(quartet for group in groups for quartet in group))


def specs(args: argparse.Namespace) -> list[KernelSpec]:
    return [KernelSpec.of(quartet, **kernel_options(args)) for quartet in parse_classes(args.classes)]


def run(main: Callable[[], int | None]) -> NoReturn:
    """Exit with the status of `main`, or with one line that says why it stopped."""
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    try:
        status = main()
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader left, as `head` does. Keep the interpreter from flushing to it again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(141)
    except (ErigenError, OSError) as error:
        file = getattr(error, "filename", None)
        sys.exit(f"error: {file}: {getattr(error, 'strerror', '')}" if file else f"error: {error}")
    except KeyboardInterrupt:
        warnings.simplefilter("ignore")  # Amaranth would report every module that it had not yet elaborated
        sys.exit(130)
    sys.exit(status)
