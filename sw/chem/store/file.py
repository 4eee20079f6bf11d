"""A store in an HDF5 file. docs/pyscf.md describes the format."""

import errno
import hashlib
import json
import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from hw.errors import ErigenError
from sw.chem.memory import require_memory
from sw.chem.shells import Basis
from sw.chem.store.chunk import Chunk
from sw.chem.store.integrals import Tally
from sw.chem.store.pairs import THRESHOLD
from sw.chem.store.store import Store

FORMAT = "erigen integrals"
FORMAT_VERSION = 1

_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, 524)  # the last is the kernel's own word for the third

Arrays = dict[str, NDArray[Any]]


def require_writable(path: Path) -> None:
    """Find out before the integrals are computed, not after."""
    folder = path.resolve().parent
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise ErigenError(f"cannot write {path}: {folder} is not a writable folder")
    if path.exists() and not (path.is_file() and (path.stat().st_size == 0 or _is_ours(path))):
        raise ErigenError(f"{path} exists and is no readable integral store, so it is left alone: choose another name")


def save(path: Path, store: Store, chunks: Iterable[tuple[str, Chunk]], mol: Any) -> None:
    """Write `store` with these chunks. The file appears whole or not at all."""
    require_writable(path)
    target = path.resolve()
    partial = target.with_name(f"{target.name[:200]}.{uuid.uuid4().hex[:8]}.partial")
    try:
        # From 1.8 on, HDF5 checks its own metadata. Nobody else knows this name, so it needs no lock.
        with h5py.File(partial, "x", libver=("v108", "v110"), locking=False) as file:
            file.attrs["format"], file.attrs["format_version"] = np.bytes_(FORMAT), FORMAT_VERSION
            count = 0
            for count, (name, chunk) in enumerate(chunks, start=1):
                _write(file, f"chunks/{count - 1}", {"class": name, "shape": chunk.shape}, chunk.arrays)
            _write(file, "pairs", {}, store.functions)
            _write(file, "molecule", *_describe(store.basis, mol))
            tallies = {name: asdict(tally) for name, tally in store.tallies.items()}
            about = {"device": store.device, "options": store.options, "threshold": THRESHOLD}
            about |= {"finish_in_float64": True} if store.finish_in_float64 else {}
            _write(file, "job", {**about, "chunks": count, "bytes": _stored_bytes(file), "classes": tallies}, {})
        with partial.open("rb") as written:
            os.fsync(written.fileno())
        partial.replace(target)
    except (OSError, RuntimeError) as error:
        raise ErigenError(f"cannot write {path}: {error}") from None
    finally:
        partial.unlink(missing_ok=True)


def load(path: Path, basis: Basis, share: tuple[int, int] = (0, 1), allowed: float | None = None) -> Store:
    """The chunks that fall to one rank of several. The first rank also holds the tallies."""
    rank, ranks = share
    with _reading(path) as file:
        store, job = _header(path, file, basis)
        require_memory(job["bytes"] / ranks, f"the store in {path}", allowed, advice="use more nodes")
        for number in range(rank, job["chunks"], ranks):
            about, arrays = _read(file, f"chunks/{number}")
            chunk = Chunk(tuple(about["shape"]), store.options["bits"], **arrays)
            _require_consistent(store, about["class"], chunk)
            store.chunks.append((about["class"], chunk))
        if rank == 0:
            store.tallies = {name: Tally(**counts) for name, counts in job["classes"].items()}
    return store


def _describe(basis: Basis, mol: Any) -> tuple[dict[str, Any], Arrays]:
    arrays = {field.name: getattr(basis, field.name) for field in fields(basis) if field.name != "cartesian"}
    return {"atoms": mol.elements, "cartesian": basis.cartesian}, {**arrays, "positions": mol.atom_coords()}


def _stored_bytes(file: h5py.File) -> int:
    return sum(array.nbytes for chunk in file.get("chunks", {}).values() for array in chunk.values())


def _header(path: Path, file: h5py.File, basis: Basis) -> tuple[Store, dict[str, Any]]:
    molecule, arrays = _read(file, "molecule")
    del arrays["positions"]
    if difference := basis.difference(Basis(molecule["cartesian"], **arrays)):
        atoms = " ".join(molecule["atoms"][:12]) + " ..." * (len(molecule["atoms"]) > 12)
        raise ErigenError(f"{path} belongs to another molecule ({atoms}): it has a different {difference}")
    job, _ = _read(file, "job")
    functions, finish_in_float64 = _read(file, "pairs")[1], job.get("finish_in_float64", False)
    return Store(basis, job["device"], job["options"], functions, finish_in_float64=finish_in_float64), job


def _require_consistent(store: Store, name: str, chunk: Chunk) -> None:
    """The compiled loop trusts its indices, and a checksum vouches only for the bytes."""
    for side, pairs, shape in zip((name[:2], name[2:]), chunk.pairs(), (chunk.shape[:2], chunk.shape[2:]), strict=True):
        functions = store.functions[side][pairs]
        if functions.dtype != np.int64 or functions.min() < 0 or (functions + shape).max() > store.basis.n_functions:
            raise ValueError("a block lies outside the basis")
    if len(chunk.blocks()) != len(pairs):
        raise ValueError("a chunk has the wrong length")


def _is_ours(path: Path) -> bool:
    try:
        with _opened(path) as file:
            return _has_our_mark(file)
    except OSError:
        return False


def _opened(path: Path) -> h5py.File:
    """An `OSError` from here is about the file's content. Other causes get their own words."""
    try:
        try:
            return h5py.File(path, "r")
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise
            return h5py.File(path, "r", locking=False)
    except OSError as error:
        if isinstance(error, BlockingIOError):
            raise ErigenError(f"another process has {path} open for writing: try again once it has closed it") from None
        if "already open for write" in str(error):  # by a mark in the file, where locks are off or local to a node
            raise ErigenError(
                f"another process has {path} open for writing, or died with it open: "
                "try again once it has closed it, or else run `h5clear -s` on it"
            ) from None
        if error.errno:
            raise ErigenError(f"cannot read {path}: {os.strerror(error.errno)}") from None
        raise


def _has_our_mark(file: h5py.File) -> bool:
    mark = file.attrs.get("format")
    return isinstance(mark, bytes) and mark == FORMAT.encode()


@contextmanager
def _reading(path: Path) -> Iterator[h5py.File]:
    if not path.is_file():
        raise ErigenError(f"cannot read {path}: no such file")
    try:
        with _opened(path) as file:
            if not _has_our_mark(file):
                raise ErigenError(f"{path} is not an erigen integral store, but an HDF5 file of another kind")
            if (version := file.attrs["format_version"]) != FORMAT_VERSION:
                raise ErigenError(f"{path} has format version {version}; this erigen reads version {FORMAT_VERSION}")
            yield file
    except ErigenError:
        raise
    except (OSError, LookupError, ValueError, TypeError, RuntimeError) as error:
        if not h5py.is_hdf5(path):
            raise ErigenError(f"{path} is not an erigen integral store: it is no HDF5 file") from None
        raise ErigenError(f"{path} is truncated or damaged: {error}") from None


def _write(file: h5py.File, name: str, about: dict[str, Any], arrays: Arrays) -> None:
    text = json.dumps(about).encode()
    group = file.create_group(name)
    group.attrs["about"], group.attrs["sha256"] = np.bytes_(text), np.bytes_(_checksum(name, text, arrays))
    group.update(arrays)


def _read(file: h5py.File, name: str) -> tuple[dict[str, Any], Arrays]:
    group = file[name]
    text, arrays = bytes(group.attrs["about"]), {key: dataset[()] for key, dataset in group.items()}
    if group.attrs["sha256"] != _checksum(name, text, arrays).encode():
        raise ValueError(f"{name} fails its checksum")
    return json.loads(text), arrays


def _checksum(name: str, text: bytes, arrays: Arrays) -> str:
    digest = hashlib.sha256(name.encode() + text)
    for key in sorted(arrays):
        digest.update(key.encode() + arrays[key].tobytes())
    return digest.hexdigest()
