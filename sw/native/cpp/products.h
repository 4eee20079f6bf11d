// The product of two matrices that fit the cache. The left one may lie in any order; the right one is made of vectors.
#pragma once

#include <algorithm>

#include "vectors.h"

constexpr int TILE_COLUMNS = TILE_VECTORS * LANES;

template <class Element>
struct Matrix {
  Element* first;
  int64_t down, across;  // the steps from row to row, and from column to column

  INLINE Element& operator()(int64_t row, int64_t column) const { return first[row * down + column * across]; }
  Matrix from(int64_t row, int64_t column) const { return {first + row * down + column * across, down, across}; }
  Matrix transposed() const { return {first, across, down}; }
};

// The attributes of `Vector` would be lost as a template's argument.
struct VectorMatrix {
  Vector* first;
  int64_t down, across;

  INLINE Vector& operator()(int64_t row, int64_t column) const { return first[row * down + column * across]; }
  VectorMatrix from(int64_t row, int64_t column) const { return {first + row * down + column * across, down, across}; }
  // For one whose rows lie together in memory.
  Matrix<const Real> numbers() const { return {reinterpret_cast<const Real*>(first), down * LANES, 1}; }
};

enum class Result { REPLACES, ADDS };

template <int ROWS, class Left, class Right>
INLINE void multiply_tile(Left left, Right right, int depth, VectorMatrix into, Result result) {
  Vector sums[ROWS][TILE_VECTORS] = {};
  for (int k = 0; k < depth; k++) {
    Vector factors[TILE_VECTORS];
    UNROLLED for (int column = 0; column < TILE_VECTORS; column++) factors[column] = right(k, column);
    UNROLLED for (int row = 0; row < ROWS; row++) {
      const Real factor = left(row, k);
      UNROLLED for (int column = 0; column < TILE_VECTORS; column++) sums[row][column] += factor * factors[column];
    }
  }
  UNROLLED for (int row = 0; row < ROWS; row++) {
    UNROLLED for (int column = 0; column < TILE_VECTORS; column++) {
      into(row, column) = result == Result::ADDS ? into(row, column) + sums[row][column] : sums[row][column];
    }
  }
}

// `left` is `n_rows` by `depth`, and `right` is `depth` by `TILE_VECTORS`. Either may be of a type like the above.
template <int ROWS = TILE_ROWS, class Left = Matrix<const Real>, class Right>
void multiply_panel(Left left, Right right, int n_rows, int depth, VectorMatrix into,
                    Result result = Result::REPLACES) {
  int row = 0;
  for (; row + ROWS <= n_rows; row += ROWS)
    multiply_tile<ROWS>(left.from(row, 0), right, depth, into.from(row, 0), result);
  if constexpr (ROWS > 1) {
    if (row < n_rows)
      multiply_panel<ROWS * 2 / 3>(left.from(row, 0), right, n_rows - row, depth, into.from(row, 0), result);
  }
}

// Some rows of `numbers`, each `length` long, as the columns of a panel. Those beyond `n_rows` repeat the last.
inline VectorMatrix panel_of_rows(Matrix<const Real> numbers, int n_rows, int length, Buffer& buffer) {
  Vector* panel = buffer.room_for(TILE_VECTORS * length);
  for (int column = 0; column < TILE_VECTORS; column++) {
    int64_t offsets[LANES];
    for (int lane = 0; lane < LANES; lane++) offsets[lane] = std::min(column * LANES + lane, n_rows - 1) * numbers.down;
    gather(numbers.first, [&](int lane) { return offsets[lane]; }, length, panel + column * length);
  }
  return {panel, 1, length};
}
