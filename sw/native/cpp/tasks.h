// How the threads of one call share its work. `threads.py` starts them.
#pragma once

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
