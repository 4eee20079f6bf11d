import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from hw.errors import ErigenError
from sw.cache import cached, source_digest


@pytest.fixture
def builds(tmp_path, monkeypatch):
    monkeypatch.setenv("ERIGEN_CACHE", str(tmp_path))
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
    assert (fetch(builds) / "program").read_text() == "a"
    assert builds == ["a", "a"]


def test_an_interrupted_build_leaves_nothing(builds, tmp_path):
    def build(folder):
        (folder / "half").touch()
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        cached("test", ["a"], build)
    assert not any(tmp_path.glob("*/"))


def test_an_unusable_cache_says_how_to_choose_another(builds, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("ERIGEN_CACHE", str(tmp_path / "file"))
    with pytest.raises(ErigenError, match="set ERIGEN_CACHE"):
        fetch(builds)


def test_a_digest_follows_imports(monkeypatch, tmp_path):
    monkeypatch.setattr("sw.cache._HOME", tmp_path)
    (package := tmp_path / "hw" / "parts").mkdir(parents=True)
    files = {"top": "from hw.parts import (\n    middle,\n)", "middle": "from hw.parts.leaf import N", "leaf": "N = 1"}

    def digest_with(**changes):
        for name, text in (files | changes).items():
            (package / f"{name}.py").write_text(text)
        return source_digest.__wrapped__("hw.parts.top")

    assert digest_with() == digest_with(unrelated="N = 2") != digest_with(leaf="N = 2")
