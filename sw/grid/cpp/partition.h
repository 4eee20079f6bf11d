// The share of a point that belongs to its own atom (Becke, J. Chem. Phys. 88, 2547).
//
// An atom's *cell* is the product of its steps s(μ) against all others, with μ = (r_a - r_b) / R_ab. A share is the
// owner's cell over the sum of all cells.
#pragma once

#include <numeric>
#include <vector>

#include "batch.h"

class Cells {
 public:
  explicit Cells(const Partition& call) : call(call), distances(call.n_atoms), cells(call.n_atoms) {
    std::iota(in_order, in_order + BATCH, 0);
  }

  void run_task(int64_t task) {
    first_point = task * BATCH, size = std::min<int64_t>(BATCH, call.n_points - first_point);
    const Batch batch({call.coordinates + 3 * first_point, in_order, size}, 0);
    evaluate_cells(batch);
    for (int point = 0; point < size; point++) call.shares[first_point + point] = cells[owner(point)].at(point);
    if (call.gradients) add_gradient(batch, call.gradients + task * call.n_atoms * 3);
  }

 private:
  // Between the atoms a and b.
  struct Boundary {
    double direction[3], nearness, adjustment;

    // The step of a is ½ - ½ f, and that of b is ½ + ½ f. `slope` becomes df/dμ.
    INLINE Vector f(const Vector& mu, Vector& slope) const {
      Vector value = mu + adjustment * (1 - mu * mu);
      slope = 1 - 2 * adjustment * mu;
      UNROLLED for (int k = 0; k < 3; k++) slope *= 1.5 - 1.5 * value * value, value *= 1.5 - 0.5 * value * value;
      return value;
    }
  };

  Boundary boundary(int a, int b) const {
    const double *A = call.centers + 3 * a, *B = call.centers + 3 * b, x = A[0] - B[0], y = A[1] - B[1],
                 z = A[2] - B[2];
    const double nearness = 1 / std::sqrt(x * x + y * y + z * z);
    return {{x * nearness, y * nearness, z * nearness}, nearness, call.adjustments[a * call.n_atoms + b]};
  }

  int owner(int point) const { return call.owner[first_point + point]; }

  // Each divided by their sum.
  void evaluate_cells(const Batch& batch) {
    for (int a = 0; a < call.n_atoms; a++) {
      Row &to_a = distances[a], &cell_a = cells[a];
      EACH_VECTOR to_a[v] = square_root(batch.squared_distance(v, call.centers + 3 * a)), cell_a[v] = splat(1);
      for (int b = 0; b < a; b++) {
        const Boundary between = boundary(a, b);
        Row &to_b = distances[b], &cell_b = cells[b];
        EACH_VECTOR {
          Vector unused;
          const Vector f = between.f((to_a[v] - to_b[v]) * between.nearness, unused);
          cell_a[v] *= 0.5 - 0.5 * f, cell_b[v] *= 0.5 + 0.5 * f;
        }
      }
    }
    EACH_VECTOR {
      Vector total = {};
      for (const Row& cell : cells) total += cell[v];
      const Vector inverse = 1 / total;
      for (Row& cell : cells) cell[v] *= inverse;
    }
  }

  // Each point moves with its owner.
  void add_gradient(const Batch& batch, double* gradient) {
    // The derivatives of the sum by the logarithm of each cell take the place of the cells.
    for (int point = 0; point < BATCH; point++) {
      const double term = point < size ? call.values[first_point + point] * cells[owner(point)].at(point) : 0;
      for (Row& cell : cells) cell.at(point) *= -term;
      if (point < size) cells[owner(point)].at(point) += term;
    }
    std::vector<Row> by_distance(call.n_atoms, Row{});
    for (int a = 0; a < call.n_atoms; a++) {
      for (int b = 0; b < a; b++) {
        const Boundary between = boundary(a, b);
        Vector by_separation = {};
        EACH_VECTOR {
          Vector slope;
          const Vector mu = (distances[a][v] - distances[b][v]) * between.nearness, f = between.f(mu, slope);
          const Vector change = slope * between.nearness * (ratio(cells[b][v], 1 + f) - ratio(cells[a][v], 1 - f));
          by_distance[a][v] += change, by_distance[b][v] -= change, by_separation -= change * mu;
        }
        for (int axis = 0; axis < 3; axis++) {
          const double part = sum_of(by_separation) * between.direction[axis];
          gradient[3 * a + axis] += part, gradient[3 * b + axis] -= part;
        }
      }
    }
    for (int a = 0; a < call.n_atoms; a++) {
      for (int point = 0; point < size; point++) {
        if (a == owner(point) || distances[a].at(point) == 0) continue;
        const double outwards = by_distance[a].at(point) / distances[a].at(point);
        for (int axis = 0; axis < 3; axis++) {
          const double part = outwards * (batch.place[axis].at(point) - call.centers[3 * a + axis]);
          gradient[3 * owner(point) + axis] += part, gradient[3 * a + axis] -= part;
        }
      }
    }
  }

  // Where a step vanishes, so does its slope.
  static INLINE Vector ratio(const Vector& value, const Vector& step) { return step > 1e-14 ? value / step : Vector{}; }

  const Partition& call;
  int32_t in_order[BATCH];
  int64_t first_point = 0;
  int size = 0;
  std::vector<Row> distances, cells;
};
