"""What the host does for any card: it keeps scripts, and refuses what the hardware cannot do."""

import weakref
from dataclasses import replace

import numpy as np
import pytest

from hw.engine.limits import LEVELS_PER_OCTAVE
from hw.engine.programs import Kind
from hw.engine.spec import EngineSpec
from hw.engine.words import BUFFERS, OFFSET_BITS
from hw.errors import ErigenError
from hw.lib.device import BANK_WORDS
from sw.devices import room
from sw.engine import card
from sw.engine.card import EngineCard, script_for

SMALL = EngineSpec(lanes=4, clusters=1, channels=1)


def test_a_floor_is_refused_before_any_job_runs(random_tables, random_build):
    tables, jobs = random_tables((0, 1), (0, 2)), []
    build = random_build(tables, Kind.JK)
    with pytest.raises(ValueError, match="the engine has no floor"):
        EngineCard(SMALL, jobs.append)(tables, replace(build, floor=build.cutoff + 1))
    assert jobs == []


@pytest.fixture
def sizes(random_tables, random_build):
    """Tables and a build, and the bytes that each buffer of their job takes in a bank."""
    tables, jobs = random_tables((0, 1), (0, 2)), []
    build = random_build(tables, Kind.JK)
    EngineCard(SMALL, jobs.append, zeros)(tables, build)
    return tables, build, {name: room.footprint(jobs[0][0][name].nbytes) for name in BUFFERS}


def zeros(count):
    return np.zeros((count, 16), np.uint32)


def test_the_buffers_of_a_channel_must_fit_its_bank_together(sizes, monkeypatch):
    (tables, build, taken), jobs = sizes, []
    monkeypatch.setattr(room, "room_in", lambda bank: sum(taken.values()) - 1)
    with pytest.raises(ErigenError, match=r"molecule of 2 shells does not fit the card: .*script: .*tables: .*sums: "):
        EngineCard(SMALL, jobs.append, zeros)(tables, build)
    assert jobs == []
    monkeypatch.setattr(room, "room_in", lambda bank: sum(taken.values()))
    EngineCard(SMALL, jobs.append, zeros)(tables, build)
    assert len(jobs) == 1


def test_matrices_that_do_not_fit_are_refused_before_anything_is_packed(sizes, monkeypatch):
    tables, build, taken = sizes
    monkeypatch.setattr(room, "room_in", lambda bank: 2 * taken["sums"] - 1)
    for packer in ("script_for", "density_words"):
        monkeypatch.setattr(card, packer, lambda *_: pytest.fail("a buffer was packed"))
    with pytest.raises(ErigenError, match="does not fit the card"):
        EngineCard(SMALL, print, zeros)(tables, build)


def test_a_channel_has_just_under_8_gib():
    room.require_room("a job", {"a": 4 << 30, "b": (4 << 30) - (1 << 20)})
    with pytest.raises(ErigenError, match=r"room for 8,191 MiB, but needs at least 8,192 MiB \(a: 4,096 MiB, b: "):
        room.require_room("a job", {"a": 4 << 30, "b": 4 << 30})


def test_a_command_reaches_every_word_of_a_bank():
    """So that the bank is the only limit that the host has to check."""
    assert 1 << OFFSET_BITS >= BANK_WORDS


def test_a_script_is_kept_for_as_long_as_its_tables(random_tables, random_build):
    tables = random_tables((0, 1), (0, 2))
    build = random_build(tables, Kind.JK)
    script = weakref.ref(script_for(tables, build, SMALL))
    assert script() is script_for(tables, replace(build), SMALL)
    del tables
    assert script() is None


def test_a_script_serves_smaller_densities_but_not_larger_ones(random_tables, random_build):
    tables = random_tables((0, 1), (0, 2))
    build = random_build(tables, Kind.JK)
    smaller, larger = (replace(build, cutoff=build.cutoff + octaves * LEVELS_PER_OCTAVE) for octaves in (20, -2))
    script = script_for(tables, build, SMALL)
    assert script_for(tables, smaller, SMALL) is script
    assert script_for(tables, larger, SMALL) is not script
