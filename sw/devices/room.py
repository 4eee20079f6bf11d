"""Whether a job fits the card: all the buffers of a channel must lie in that channel's bank."""

from collections.abc import Mapping

from hw.errors import ErigenError
from hw.lib.device import BANK_BYTES

_ALIGNMENT = 1024  # of every buffer that Intel's runtime places
_RESERVED = 1 << 20  # for the runtime, which for one leaves the address 0 unused


def room_in(bank_bytes: int) -> int:
    return bank_bytes - _RESERVED


def footprint(size: int) -> int:
    """The bytes that a buffer takes in its bank. OpenCL has no empty buffers."""
    return -(-max(size, 1) // _ALIGNMENT) * _ALIGNMENT


def require_room(title: str, sizes: Mapping[str, int], bank_bytes: int = BANK_BYTES) -> None:
    """`sizes` are the bytes of one channel's buffers, by name."""
    if (needed := sum(map(footprint, sizes.values()))) > room_in(bank_bytes):
        parts = ", ".join(f"{name}: {_mebibytes(size)}" for name, size in sizes.items())
        raise ErigenError(
            f"{title} does not fit the card: a memory channel has room for {_mebibytes(room_in(bank_bytes))}, "
            f"but needs at least {_mebibytes(needed)} ({parts}). The device `model` has no such limit"
        )


def _mebibytes(size: int) -> str:
    return f"{-(-size // 2**20):,} MiB"
