import ctypes

import numpy as np

from sw.native.loader import load
from sw.native.structures import structures_of

HEADER = """#include "tasks.h"
constexpr int N = 3;
struct Inner {
  void (*code)(int first, int second);
  int32_t small;  // padding follows; so does this comment
};
struct Outer {
  Inner inner[N], last;
  const int32_t *counts, *unused;
  Tasks tasks;
  double scale;

  double total() const { return scale * (inner[2].small + last.small + counts[1] + tasks.count); }
};
"""


def test_python_and_the_compiler_agree_on_a_structure(tmp_path, monkeypatch):
    monkeypatch.setenv("ERIGEN_CACHE", str(tmp_path / "cache"))
    (header := tmp_path / "outer.h").write_text(HEADER)
    (source := tmp_path / "outer.cpp").write_text('#include "outer.h"\nEXPORTED int f(Outer* o) { return o->total(); }')
    outer = structures_of(header, {"N": 3}).Outer(scale=2)
    outer.inner[2].small, outer.last.small, outer.tasks.count = 1, 20, 4000
    outer.copy_from(counts=np.array([0.0, 0, 300, 0])[::2])
    assert load(source).f(ctypes.byref(outer)) == 2 * 4321
