// Points that lie close together, so that few shells reach them.
#pragma once

#include <algorithm>

#include "call.h"
#include "products.h"

constexpr int BATCH_VECTORS = BATCH / LANES;
constexpr int ROW_STEP = BATCH_VECTORS + 64 / VECTOR_BYTES;  // a power of two would crowd a column into few cache sets
static_assert(BATCH % TILE_COLUMNS == 0);

#define EACH_VECTOR for (int v = 0; v < BATCH_VECTORS; v++)

// One value for each point of a batch.
struct alignas(64) Row {
  Vector vectors[BATCH_VECTORS];

  INLINE Vector& operator[](int v) { return vectors[v]; }
  INLINE const Vector& operator[](int v) const { return vectors[v]; }
  INLINE Real& at(int point) { return reinterpret_cast<Real*>(vectors)[point]; }
  INLINE Real at(int point) const { return reinterpret_cast<const Real*>(vectors)[point]; }
};

inline VectorMatrix rows_in(Buffer& buffer, int n_rows) { return {buffer.room_for(n_rows * ROW_STEP), ROW_STEP, 1}; }

// The last batch is filled up with copies of a point, whose fields are zero.
class Batch {
 public:
  Row place[3];

  Batch(const Points& points, int64_t number)
      : order(points.order + number * BATCH), size(std::min<int64_t>(BATCH, points.n_points - number * BATCH)) {
    for (int point = 0; point < BATCH; point++) {
      const double* coordinates = points.coordinates + int64_t{3} * order[std::min(point, size - 1)];
      for (int axis = 0; axis < 3; axis++) place[axis].at(point) = coordinates[axis];
    }
  }

  void read(const double* field, Row& row) const {
    for (int point = 0; point < BATCH; point++) row.at(point) = point < size ? field[order[point]] : 0;
  }

  void write(const Row& row, double* field) const {
    for (int point = 0; point < size; point++) field[order[point]] = row.at(point);
  }

  INLINE Vector squared_distance(int v, const double* center) const {
    const Vector x = place[0][v] - center[0], y = place[1][v] - center[1], z = place[2][v] - center[2];
    return x * x + y * y + z * z;
  }

  double least_distance(const double* center) const {
    Vector least = squared_distance(0, center);
    EACH_VECTOR {
      const Vector squared = squared_distance(v, center);
      least = squared < least ? squared : least;
    }
    for (int lane = 1; lane < LANES; lane++) least[0] = std::min<Real>(least[0], least[lane]);
    return std::sqrt(least[0]);
  }

 private:
  const int32_t* order;
  const int size;
};

// Sorts some of `points.order` by cutting across the longest axis again and again, always between two batches.
inline void sort_into_batches(const Points& points, int32_t* first, int32_t* end) {
  if (end - first <= BATCH) return;
  const auto coordinate = [&](int32_t point, int axis) { return points.coordinates[int64_t{3} * point + axis]; };
  double sums[3] = {}, squares[3] = {}, spreads[3];
  for (const int32_t* point = first; point < end; point++) {
    for (int axis = 0; axis < 3; axis++) {
      const double offset = coordinate(*point, axis) - coordinate(*first, axis);
      sums[axis] += offset, squares[axis] += offset * offset;
    }
  }
  for (int axis = 0; axis < 3; axis++) spreads[axis] = squares[axis] - sums[axis] * sums[axis] / (end - first);
  const int longest = std::max_element(spreads, spreads + 3) - spreads;

  int32_t* cut = first + (end - first + BATCH - 1) / BATCH / 2 * BATCH;
  std::nth_element(first, cut, end,
                   [&](int32_t a, int32_t b) { return coordinate(a, longest) < coordinate(b, longest); });
  sort_into_batches(points, first, cut);
  sort_into_batches(points, cut, end);
}
