"""The host on stand-ins for the habits of Intel's runtime. PoCL does the work behind them."""

import struct
import warnings
import weakref
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pyopencl as cl
import pytest

from hw import ErigenError
from hw.lib.memory.job import Share
from hw.platform.board.call import Call
from hw.platform.board.program import emulated_program
from sw import devices
from sw.devices import opencl, opencl_banks, opencl_cards
from sw.devices.opencl_bitstreams import Build
from sw.devices.opencl_jobs import aligned_words

REAL_BUFFER = cl.Buffer
CALL = Call("the adder", {"design": "adder"}, Share(("words",), ("table", "term"), ("sum",)), channels=2)
MODEL = CALL.c_definition(
    "".join(
        f"for (uint i = 0; i < 16 * ch{k}_words; i++)"
        f"    ch{k}_sum_address[i] = ch{k}_table_address[i] + ch{k}_term_address[i];"
        for k in range(CALL.channels)
    )
)
BUILD = Build(CALL, ["adder"], "make adder", lambda: MODEL)


@pytest.fixture(autouse=True)
def fresh_card(pocl):
    opencl._programmer.cache_clear()


def words(value, count=3):
    return np.full((count, 16), value, np.uint32)


def job(table, term):
    return [{"words": 3, "table": table, "term": words(term), "sum": aligned_words(3)} for _ in range(CALL.channels)]


def sums(finished):
    return {int(value) for share in finished for value in share["sum"].ravel()}


def test_the_card_computes_while_the_host_makes_no_opencl_call(lazy_runtime):
    program, jobs = opencl.open_card().program(BUILD), [job(words(1), term) for term in range(4)]
    runtime = lazy_runtime()

    def packed():
        for number, each in enumerate(jobs):
            yield each
            assert runtime.started.acquire(timeout=runtime.PATIENCE), (
                f"job {number} waits while the host packs the next"
            )
            runtime.may_end.release()

    assert len(list(program.run_jobs(packed()))) == 4
    assert [sums(each) for each in jobs] == [{1}, {2}, {3}, {4}]


def aocx(shell, elf_class):
    """An ELF file with the sections that matter here."""
    names, address = b"\0.shstrtab\0.acl.board\0", "IQ"[elf_class - 1]
    head, section = struct.Struct(f"<16sHHI3{address}I6H"), struct.Struct(f"<II4{address}II2{address}")
    table = head.size + len(names) + len(shell)
    places = [(0, 0, 0), (1, head.size, len(names)), (11, head.size + len(names), len(shell))]
    return b"".join(
        [
            head.pack(
                b"\x7fELF" + bytes([elf_class, 1, 1]), 0, 0, 1, 0, 0, table, 0, head.size, 0, 0, section.size, 3, 1
            ),
            names + shell.encode(),
            *(section.pack(name, 1, 0, 0, offset, size, 0, 0, 0, 0) for name, offset, size in places),
        ]
    )


@pytest.fixture
def install(monkeypatch):
    """PoCL poses as a card that holds the shell p520_max_sg280l."""
    buffer = cl.Buffer
    monkeypatch.setattr(opencl_cards, "_FPGA_PLATFORM", "Portable")
    monkeypatch.setattr(cl, "Buffer", lambda context, flags, size: buffer(context, flags & 0xFFFF, size))
    monkeypatch.setattr(cl.Device, "name", "p520_max_sg280l : BittWare Stratix 10 OpenCL platform (aclbitt_s10_pcie0)")

    def install(bitstream):
        Path("rtl_out/adder/board").mkdir(parents=True)
        Path("rtl_out/adder/manifest.json").write_text('{"identity": {"design": "adder"}}')
        Path("rtl_out/adder/board/erigen.aocx").write_bytes(bitstream)

    return install


@pytest.mark.parametrize("elf_class", [1, 2])
def test_a_bitstream_for_another_shell_is_refused_with_both_names_and_the_remedies(install, elf_class):
    install(aocx("p520_hpc_sg280l", elf_class))
    with pytest.raises(ErigenError) as refusal:
        opencl.open_card().program(BUILD)
    message = str(refusal.value)
    assert "built for the shell p520_hpc_sg280l, but opencl:0 holds p520_max_sg280l" in message
    assert "`aocl initialize acl0 p520_hpc_sg280l`" in message and "BOARD=p520_max_sg280l" in message


@pytest.mark.parametrize("bitstream", [aocx("p520_max_sg280l", 1), aocx("p520_hpc_sg280l", 1)[:-50], b"\x7fELF", b"x"])
def test_the_shell_is_not_blamed_for_other_faults(install, bitstream):
    install(bitstream)
    with pytest.raises(ErigenError, match="OpenCL failed while loading"):
        opencl.open_card().program(BUILD)


def test_the_runtimes_build_log_is_no_warning(pocl, install, monkeypatch):
    install(cl.Program(cl.Context(pocl.get_devices()[:1]), emulated_program(CALL, MODEL)).build().binaries[0])
    build = cl.Program.build
    monkeypatch.setattr(cl.Program, "build", lambda program: cl.compiler_output("Trivial build") or build(program))
    with warnings.catch_warnings(action="error", category=cl.CompilerWarning):
        assert opencl.open_card().program(BUILD).call is CALL


def test_an_unchanging_input_crosses_to_each_bank_once(monkeypatch):
    program, uploaded, copy = opencl.open_card().program(BUILD), [], cl.enqueue_copy

    def counted(queue, destination, source, **options):
        if isinstance(source, np.ndarray):
            uploaded.append(int(source[0, 0]))
        return copy(queue, destination, source, **options)

    monkeypatch.setattr(cl, "enqueue_copy", counted)
    first, second = devices.Unchanging(words(100)), devices.Unchanging(words(200))
    jobs = [job(table, 1) for table in (first, first, second, words(300), first, words(300))]
    for some in (jobs[:3], jobs[3:]):
        list(program.run_jobs(some))
    assert [sums(each) for each in jobs] == [{101}, {101}, {201}, {301}, {101}, {301}]
    assert [uploaded.count(table) for table in (100, 200, 300)] == [2, 2, 4]


class FirstFit:
    """Places buffers as Intel's runtime does: in the first gap from the start of their bank, or else in any."""

    BANK = 16 << 20

    def __init__(self, monkeypatch):
        self.places, self.strays, self.placed = [], [], 0
        runtime, real = self, cl.Buffer

        class Buffer(real):
            def __init__(self, context, flags, size):
                super().__init__(context, flags & 0xFFFF, size)
                self.free = weakref.finalize(self, runtime.places.remove, runtime.place(flags >> 16, size))

            def release(self):
                self.free()
                super().release()

        monkeypatch.setattr(cl, "Buffer", Buffer)
        monkeypatch.setattr(cl.Device, "global_mem_size", 4 * self.BANK - 1024)

    def place(self, bank, size):
        size = -(-size // 1024) * 1024
        for start in (max((bank - 1) * self.BANK, 1024), 1024):
            for begin, end in sorted(self.places):
                if begin < start + size and start < end:
                    start = end
            if start + size <= 4 * self.BANK:
                break
        if bank and not (bank - 1) * self.BANK <= start <= bank * self.BANK - size:
            self.strays.append((bank, start, size))
        self.places.append((start, start + size))
        self.placed += 1
        return start, start + size


@pytest.fixture
def small_card(pocl, install, monkeypatch):
    """The adder on a card with four banks of 16 MiB."""
    install(cl.Program(cl.Context(pocl.get_devices()[:1]), emulated_program(CALL, MODEL)).build().binaries[0])
    monkeypatch.setattr(cl, "Buffer", REAL_BUFFER)
    runtime = FirstFit(monkeypatch)
    return opencl.open_card().program(BUILD), runtime


def mebibytes(value, count):
    return words(value, int(count * 2**14))


def test_the_stand_in_lets_a_buffer_stray_from_a_bank_that_has_room_only_in_pieces(small_card):
    program, runtime = small_card
    held = [cl.Buffer(program.built.context, 2 << 16 | cl.mem_flags.READ_WRITE, 5 << 20) for _ in range(2)]
    del held[0]
    assert runtime.strays == []
    cl.Buffer(program.built.context, 2 << 16 | cl.mem_flags.READ_WRITE, 8 << 20)
    assert len(runtime.strays) == 1


@pytest.mark.parametrize(
    "sizes",
    [(5, 5, 8, 5, 9), (12, 12, 12), (1, 2, 3, 4, 5, 6, 7), (14.9, 0.1, 14.9)],
    ids=["gaps", "two", "growing", "full"],
)
@pytest.mark.parametrize("kept", ["not", "briefly", "for good"])
def test_no_buffer_leaves_its_bank(small_card, sizes, kept):
    """Each job fits, but not beside the one in flight or beside what the earlier ones have left."""
    program, runtime = small_card
    results, tables = [], []

    def jobs():
        for number, size in enumerate(sizes):
            table = mebibytes(100 * number, size)
            each = job(table if kept == "not" else devices.Unchanging(table), 1)
            results.append([{"sum": share["sum"]} for share in each])
            tables.extend([each[0]["table"]] * (kept == "for good"))
            yield each

    list(program.run_jobs(jobs()))
    assert runtime.strays == []
    assert [sums(each) for each in results] == [{100 * number + 1} for number in range(len(sizes))]


def test_an_unchanging_input_that_had_to_make_room_comes_back(small_card):
    program, runtime = small_card
    first, second = (devices.Unchanging(mebibytes(value, 9)) for value in (100, 200))
    jobs = [job(table, 1) for table in (first, second, first, first)]
    list(program.run_jobs(jobs))
    assert [sums(each) for each in jobs] == [{101}, {201}, {101}, {101}] and runtime.strays == []


def test_a_job_that_is_under_way_keeps_its_buffers_even_if_it_was_abandoned(small_card, lazy_runtime):
    (program, banks), runtime = small_card, lazy_runtime()
    abandoned, later = job(mebibytes(100, 9), 1), job(mebibytes(200, 9), 1)
    program.start(abandoned)
    assert runtime.started.acquire(timeout=runtime.PATIENCE)
    wait = opencl_banks.wait
    with pytest.MonkeyPatch.context() as patch:  # the kernel ends only once the host waits for it
        patch.setattr(opencl_banks, "wait", lambda *given: runtime.may_end.release(2) or wait(*given))
        list(program.run_jobs([later]))
    assert (sums(abandoned), sums(later), banks.strays) == ({101}, {201}, [])


def test_a_job_that_no_bank_can_hold_is_refused_before_any_buffer_is_made(small_card):
    program, runtime = small_card
    large, placed = job(mebibytes(1, 8), 1), runtime.placed
    large[1]["term"] = mebibytes(1, 8)
    with pytest.raises(ErigenError, match=r"adder does not fit .* 15 MiB, .* 17 MiB \(table: 8 MiB, term: 8 MiB, sum"):
        list(program.run_jobs([large]))
    assert runtime.placed == placed
    list(program.run_jobs([small := job(words(1), 2)]))
    assert sums(small) == {3}


def test_an_upload_that_was_interrupted_is_not_taken_for_done(monkeypatch):
    program, each = opencl.open_card().program(BUILD), job(devices.Unchanging(words(100)), 1)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(cl, "enqueue_copy", Mock(side_effect=KeyboardInterrupt))
        program.start(each)
    list(program.run_jobs([each]))
    assert sums(each) == {101}


def test_an_unchanging_input_leaves_the_card_with_its_last_user(small_card):
    (program, runtime), table = small_card, devices.Unchanging(words(1))
    list(program.run_jobs([job(table, 1)]))
    held = len(runtime.places)
    del table
    assert len(runtime.places) == held - CALL.channels
