// The part of a density matrix that a batch's rows meet, and its products with values on the batch.
#pragma once

#include "screening.h"

class LocalDensity {
 public:
  LocalDensity(const Basis& basis, const Screening& screening) : basis(basis), screening(screening) {}

  // Takes L if `n_products` products with it cost less than one with D.
  void select(const Density& density, int n_products) {
    const int n_rows = screening.n_rows();
    is_factored = density.factor && n_products * density.rank < n_rows;
    n_columns = is_factored ? density.rank : n_rows;
    elements.resize(std::max<size_t>(elements.size(), size_t(n_rows) * n_columns));
    for (int row = 0; row < n_rows; row++) {
      const int64_t function = screening.functions[row];
      double* into = elements.data() + size_t(row) * n_columns;
      if (is_factored) {
        std::copy_n(density.factor + function * n_columns, n_columns, into);
      } else {
        const double* from = density.matrix + function * basis.n_functions;
        const int depth = screening.partners_of(row - row % STAIR);
        for (int column = 0; column < depth; column++) into[column] = from[screening.functions[column]];
      }
    }
  }

  bool is_factored = false;
  int n_columns = 0;

  // Lᵀ `values`, which for the functions' values are those of the orbitals.
  VectorMatrix orbitals(VectorMatrix values, Buffer& buffer) const {
    const VectorMatrix product = rows_in(buffer, n_columns);
    multiply(matrix().transposed(), values, n_columns, screening.n_rows(), product);
    return product;
  }

  // D `values`.
  VectorMatrix times(VectorMatrix values, Buffer& buffer) {
    const int n_rows = screening.n_rows();
    const VectorMatrix product = rows_in(buffer, n_rows);
    if (is_factored) {
      multiply(matrix(), orbitals(values, halfway), n_rows, n_columns, product);
      return product;
    }
    for (int row = 0; row < n_rows; row += STAIR) {
      const int height = std::min(STAIR, n_rows - row);
      multiply(matrix().from(row, 0), values, height, screening.partners_of(row), product.from(row, 0));
    }
    return product;
  }

 private:
  static constexpr int STAIR = 24;  // rows that leave out the same small partners

  Matrix<const Real> matrix() const { return {elements.data(), n_columns, 1}; }

  static void multiply(Matrix<const Real> left, VectorMatrix right, int n_rows, int depth, VectorMatrix into) {
    for (int v = 0; v < BATCH_VECTORS; v += TILE_VECTORS) {
      multiply_panel(left, right.from(0, v), n_rows, depth, into.from(0, v));
    }
  }

  const Basis& basis;
  const Screening& screening;
  std::vector<double> elements;
  Buffer halfway;
};
