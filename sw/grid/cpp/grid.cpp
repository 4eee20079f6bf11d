// The entry points. A task is one batch of points.
#include "integration.h"
#include "partition.h"

namespace {

int integrate(Integration& call, int order, void (Integrator::*step)(const Batch&)) {
  const FlushToZero flushing;
  return guarded(call.tasks, [&] {
    const auto integrator = std::make_unique<Integrator>(call, order);
    take_tasks(call.tasks, [&](int64_t number) { (*integrator.*step)(Batch(call.points, number)); });
  });
}

}  // namespace

EXPORTED void sort(Points* points) { sort_into_batches(*points, points->order, points->order + points->n_points); }

EXPORTED int densities(Integration* call) { return integrate(*call, 0, &Integrator::evaluate_densities); }

EXPORTED int matrices(Integration* call) { return integrate(*call, 0, &Integrator::add_matrices); }

EXPORTED int gradient(Integration* call) { return integrate(*call, 1, &Integrator::add_gradient); }

EXPORTED int partition(Partition* call) {
  const FlushToZero flushing;
  return guarded(call->tasks, [&] {
    Cells cells(*call);
    take_tasks(call->tasks, [&](int64_t number) { cells.run_task(number); });
  });
}
