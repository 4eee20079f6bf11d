// How the threads of one call share its work. `threads.py` starts them.
#pragma once

#include <cmath>
#include <cstdint>
#include <new>

#define EXPORTED extern "C" __attribute__((visibility("default")))

struct Tasks {
  int64_t count, next, stop;

  bool is_stopped() const { return __atomic_load_n(&stop, __ATOMIC_RELAXED); }
  void stop_all() { __atomic_store_n(&stop, 1, __ATOMIC_RELAXED); }
};

// Calls `visit` with the number of each task that falls to this thread.
template <class Visit>
void take_tasks(Tasks& tasks, Visit visit) {
  while (!tasks.is_stopped()) {
    const int64_t number = __atomic_fetch_add(&tasks.next, 1, __ATOMIC_RELAXED);
    if (number >= tasks.count) return;
    visit(number);
  }
}

// Rounds terms to multiples of a power of two near `unit`. Up to 2^52 units, they then add up exactly, so their sum
// does not depend on which thread came first.
class InAnyOrder {
 public:
  explicit InAnyOrder(double unit) : rounder(unit > 0 ? std::ldexp(1.5, std::ilogb(unit) + 52) : 0) {}
  double operator()(double term) const { return (term + rounder) - rounder; }

 private:
  const double rounder;
};

// What a thread returns to Python: 0, or 1 if memory ran out.
template <class Work>
int guarded(Tasks& tasks, Work work) {
  try {
    work();
    return 0;
  } catch (const std::bad_alloc&) {
    tasks.stop_all();
    return 1;
  }
}
