// The functions φ = R(r²) Y(x, y, z) and their derivatives on a batch. With R' = 2 dR/d(r²) and R'' likewise,
//   ∂a φ = R ∂a Y + R' a Y    and    ∂a ∂b φ = R ∂a ∂b Y + R' (a ∂b Y + b ∂a Y + δab Y) + R'' a b Y.
#pragma once

#include "screening.h"

constexpr int SECOND_DERIVATIVE[3][3] = {{4, 5, 6}, {5, 7, 8}, {6, 8, 9}};

class Collocation {
 public:
  Collocation(const Basis& basis, int order) : basis(basis), order(order) {}

  // [row, point]
  VectorMatrix operator[](int derivative) const { return values.from(derivative * n_rows, 0); }

  void evaluate(const Batch& batch, const Screening& screening) {
    n_rows = screening.n_rows();
    values = rows_in(buffer, N_DERIVATIVES[order] * n_rows);
    int atom = -1, momentum = -1;
    for (const Screening::Shell& shell : screening.shells) {
      if (atom != basis.atom[shell.number]) move_to(batch, atom = basis.atom[shell.number]), momentum = -1;
      if (momentum != basis.momentum[shell.number]) evaluate_polynomials(momentum = basis.momentum[shell.number]);
      if (order == 0) evaluate_shell<0>(shell);
      if (order == 1) evaluate_shell<1>(shell);
      if (order == 2) evaluate_shell<2>(shell);
    }
  }

 private:
  void move_to(const Batch& batch, int atom) {
    const double* center = basis.centers + 3 * atom;
    monomials.resize(std::max<size_t>(monomials.size(), 4));
    EACH_VECTOR {
      monomials[0][v] = splat(1), squared_radius[v] = batch.squared_distance(v, center);
      UNROLLED for (int axis = 0; axis < 3; axis++) monomials[1 + axis][v] = batch.place[axis][v] - center[axis];
    }
    degree = 1;
  }

  // The next degree is x times all of the last, y times those of it without x, and z times the one with z alone.
  void raise_degree() {
    const int n_last = (degree + 1) * (degree + 2) / 2, end = n_last * (degree + 3) / 3;
    const int counts[] = {n_last, degree + 1, 1};
    monomials.resize(std::max<size_t>(monomials.size(), end + n_last + degree + 2));
    for (int axis = 0, next = end; axis < 3; axis++) {
      for (int lower = end - counts[axis]; lower < end; lower++, next++) {
        const Row &factor = monomials[1 + axis], &from = monomials[lower];
        Row& into = monomials[next];
        EACH_VECTOR into[v] = factor[v] * from[v];
      }
    }
    degree++;
  }

  // Most are a multiple of one monomial, or zero, and need no row of their own.
  void evaluate_polynomials(int momentum) {
    while (degree < momentum) raise_degree();
    const int first = basis.first_polynomial[momentum];
    n_polynomials = basis.n_polynomials(momentum);
    polynomials.resize(N_DERIVATIVES[order] * n_polynomials);
    sums.resize(std::max(sums.size(), polynomials.size()));
    for (size_t k = 0; k < polynomials.size(); k++) {
      const int first_term = basis.first_term[first + k], end = basis.first_term[first + k + 1];
      polynomials[k] = {0, &monomials[0]};
      if (end > first_term) polynomials[k] = {basis.factors[first_term], &monomials[basis.monomials[first_term]]};
      for (int term = first_term + 1; term < end; term++) {
        const Polynomial before = polynomials[k], next = {basis.factors[term], &monomials[basis.monomials[term]]};
        Row& sum = sums[k];
        EACH_VECTOR sum[v] = before[v] + next[v];
        polynomials[k] = {1, &sum};
      }
    }
  }

  template <int ORDER>
  void evaluate_shell(const Screening::Shell& shell) {
    const int n_radial = basis.n_radial[shell.number];
    evaluate_radial_parts<ORDER>(shell, n_radial);
    for (int radial = 0, row = shell.first_row; radial < n_radial; radial++) {
      for (int k = 0; k < n_polynomials; k++) evaluate_function<ORDER>(&radial_parts[radial * (ORDER + 1)], k, row++);
    }
  }

  template <int ORDER>
  void evaluate_radial_parts(const Screening::Shell& shell, int n_radial) {
    radial_parts.assign(n_radial * (ORDER + 1), Row{});
    const double* coefficients = basis.coefficients + basis.first_coefficient[shell.number];
    const int end = basis.first_primitive[shell.number + 1];
    for (int k = basis.first_primitive[shell.number]; k < end; k++, coefficients += n_radial) {
      const double exponent = basis.exponents[k];
      if (Screening::has_faded(exponent, shell.distance)) continue;
      Row gaussian;
      EACH_VECTOR gaussian[v] = decay(exponent * squared_radius[v]);
      for (int radial = 0; radial < n_radial; radial++) {
        Row* R = &radial_parts[radial * (ORDER + 1)];
        const double c = coefficients[radial], factors[] = {c, -2 * exponent * c, 4 * exponent * exponent * c};
        EACH_VECTOR { UNROLLED for (int n = 0; n <= ORDER; n++) R[n][v] += factors[n] * gaussian[v]; }
      }
    }
  }

  template <int ORDER>
  INLINE void evaluate_function(const Row* R, int polynomial, int row) {
    Polynomial Y[N_DERIVATIVES[ORDER]];
    for (int n = 0; n < N_DERIVATIVES[ORDER]; n++) Y[n] = polynomials[n * n_polynomials + polynomial];
    const VectorMatrix phi = {&values(row, 0), n_rows * values.down, 1};  // [derivative, point]
    const Row* offset = &monomials[1];
    EACH_VECTOR {
      const Vector value = Y[0][v], radial = R[0][v];
      phi(0, v) = radial * value;
      if constexpr (ORDER >= 1) {
        const Vector slope = R[1][v] * value;
        UNROLLED for (int a = 0; a < 3; a++) phi(1 + a, v) = radial * Y[1 + a][v] + slope * offset[a][v];
      }
      if constexpr (ORDER >= 2) {
        UNROLLED for (int a = 0; a < 3; a++) {
          UNROLLED for (int b = a; b < 3; b++) {
            const int ab = SECOND_DERIVATIVE[a][b];
            const Vector mixed = offset[a][v] * Y[1 + b][v] + offset[b][v] * Y[1 + a][v] + (a == b ? value : Vector{});
            phi(ab, v) = radial * Y[ab][v] + R[1][v] * mixed + R[2][v] * value * offset[a][v] * offset[b][v];
          }
        }
      }
    }
  }

  struct Polynomial {
    double factor;
    const Row* row;
    INLINE Vector operator[](int v) const { return factor * (*row)[v]; }
  };

  const Basis& basis;
  const int order;
  int n_rows = 0, degree = 0, n_polynomials = 0;
  Buffer buffer;
  VectorMatrix values = {};
  Row squared_radius;
  std::vector<Row> monomials, sums, radial_parts;
  std::vector<Polynomial> polynomials;  // [derivative, polynomial]
};
