import errno
import os
import pwd
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import Mock

import pytest

from hw.errors import ErigenError
from sw.cache import cache_root, cached, source_digest
from sw.cache.roots import spare_root


@pytest.fixture
def builds(tmp_path, monkeypatch):
    monkeypatch.setenv("ERIGEN_CACHE", str(tmp_path / "cache"))
    (tmp_path / "tmp").mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "tmp"))
    monkeypatch.setattr(tempfile, "tempdir", None)
    return []


def fetch(builds, content="a"):
    def build(folder):
        builds.append(content)
        time.sleep(0.02)
        (folder / "program").write_text(content)
        (folder / "program").chmod(0o755)

    return cached("test", [content], build)


def test_each_content_is_built_once_however_many_ask_at_once(builds):
    with ThreadPoolExecutor(6) as pool:
        found = pool.map(lambda content: (fetch(builds, content) / "program").read_text(), "aaabbb")
    assert "".join(found) == "aaabbb"
    assert sorted(builds) == ["a", "b"]


@pytest.mark.parametrize(
    "damage",
    [
        lambda entry: (entry / "program").write_text("b"),
        lambda entry: (entry / "program").unlink(),
        lambda entry: (entry / "program").chmod(0o644),
        lambda entry: (entry / "SHA256").unlink(),
        lambda entry: (entry / "SHA256").write_bytes(b"\xff"),
    ],
    ids=["changed", "missing", "not executable", "unsealed", "bad seal"],
)
def test_a_damaged_entry_is_rebuilt(builds, damage):
    damage(fetch(builds))
    assert [(fetch(builds) / "program").read_text() for _ in range(2)] == ["a", "a"]
    assert builds == ["a", "a"]


def test_an_interrupted_build_leaves_nothing(builds, tmp_path):
    def build(folder):
        (folder / "half").touch()
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        cached("test", ["a"], build)
    assert not any(tmp_path.glob("cache/*/"))


@pytest.mark.parametrize("flock", [Mock(), Mock(side_effect=OSError(errno.ENOSYS, ""))], ids=["local", "missing"])
@pytest.mark.parametrize("is_damaged", [False, True])
def test_builders_that_no_lock_keeps_apart_agree_on_one_whole_entry(builds, monkeypatch, flock, is_damaged):
    if is_damaged:
        (fetch(builds) / "program").unlink()
    monkeypatch.setattr("fcntl.flock", flock)
    both_at_work = threading.Barrier(2, timeout=60)

    def as_node(node):
        def build(folder):
            (folder / "first.half").write_text(node)
            both_at_work.wait()
            (folder / "second.half").write_text(node)

        return [path.read_text() for path in cached("test", ["a"], build).glob("*.half")]

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(as_node, "xy")) in ([["x", "x"]] * 2, [["y", "y"]] * 2)
    assert len(list(cache_root().glob("*/"))) == 1 + is_damaged


@pytest.mark.parametrize(("is_suspended", "expected"), [(True, ["a"]), (False, [])])
def test_a_builder_is_waited_for_only_while_it_is_alive(builds, monkeypatch, is_suspended, expected):
    monkeypatch.setattr("sw.cache.locks._SECONDS_OF_SILENCE", 0.5)
    monkeypatch.setattr("sw.cache.locks._SECONDS_BETWEEN_SIGNS", 60 if is_suspended else 0.02)
    at_work, overtaken = threading.Event(), threading.Event()

    def slowly(folder):
        at_work.set()
        overtaken.wait(30 if is_suspended else 1.5)

    with ThreadPoolExecutor(1) as pool:
        first = pool.submit(cached, "test", ["a"], slowly)
        at_work.wait()
        entry = fetch(builds)
        overtaken.set()
    assert builds == expected and first.result() == entry


def test_only_a_build_that_was_abandoned_long_ago_is_swept_up(builds):
    for name, hours in (("old", 30), ("young", 3)):
        (folder := cache_root() / f".unfinished-{name}").mkdir(parents=True)
        os.utime(folder, (time.time() - 3600 * hours,) * 2)
    fetch(builds)
    assert [folder.name for folder in cache_root().glob(".*")] == [".unfinished-young"]


@pytest.mark.parametrize("mode", ["a-w", "555"])
def test_a_read_only_cache_serves_and_what_it_lacks_is_kept_elsewhere(builds, tmp_path, bound_by_permissions, mode):
    program = """import sys, sw.cache
for name in sys.argv[1:]:
    print(sw.cache.cached("test", [name], lambda folder: (print("built"), (folder / "a.so").touch())).parent.name)"""

    def run(*names):
        command = [*bound_by_permissions, sys.executable, "-c", program, *names]
        result = subprocess.run(command, capture_output=True, text=True, check=True)
        return result.stdout.split(), result.stderr

    run("old")
    subprocess.run(["chmod", "-R", mode, cache_root()], check=True)
    spare = spare_root().name
    steps, said = run("old", "new", "newer")
    assert steps == ["cache", "built", spare, "built", spare]
    assert said.count("\n") == 1 and "Permission denied" in said and spare in said
    assert run("old", "new") == (["cache", spare], "")


@pytest.mark.parametrize(
    "error", [OSError(errno.EDQUOT, "Disk quota exceeded"), ErigenError("No space left on device")]
)
def test_a_full_cache_is_passed_over(builds, tmp_path, error):
    build = Mock(side_effect=[error, None])
    assert tmp_path / "tmp" in cached("test", ["a"], build).parents
    assert cached("test", ["a"], build).parent == cache_root() and build.call_count == 2  # there is room again
    with pytest.raises(ErigenError, match=r"(quota|space).*set ERIGEN_CACHE"):
        cached("test", ["b"], Mock(side_effect=error))


def test_a_cache_that_is_mounted_noexec_is_passed_over(builds, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "statvfs", lambda path: Mock(f_flag=os.ST_NOEXEC * (path == cache_root())))
    assert tmp_path / "tmp" in fetch(builds).parents


def test_a_tilde_is_the_home(monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("ERIGEN_CACHE", "~/compiled")
    assert cache_root() == tmp_path / "compiled"


@pytest.fixture
def homeless(builds, monkeypatch):
    for name in ("ERIGEN_CACHE", "XDG_CACHE_HOME", "HOME"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(pwd, "getpwuid", Mock(side_effect=KeyError))


def test_a_user_without_a_home_has_a_cache(builds, homeless, tmp_path):
    assert fetch(builds) == fetch(builds) and builds == ["a"]
    assert cache_root().parent == tmp_path / "tmp"


def test_a_spare_folder_that_others_can_write_to_is_not_trusted(builds, homeless):
    (planted := fetch(builds)).parent.chmod(0o777)
    assert fetch(builds) != planted and builds == ["a", "a"]


def test_a_digest_follows_imports(monkeypatch, tmp_path):
    monkeypatch.setattr("sw.cache.sources._HOME", tmp_path)
    (package := tmp_path / "hw" / "parts").mkdir(parents=True)
    files = {"top": "from hw.parts import (\n    middle,\n)", "middle": "from hw.parts.leaf import N", "leaf": "N = 1"}

    def digest_with(**changes):
        for name, text in (files | changes).items():
            (package / f"{name}.py").write_text(text)
        return source_digest.__wrapped__("hw.parts.top")

    assert digest_with() == digest_with(unrelated="N = 2") != digest_with(leaf="N = 2")
