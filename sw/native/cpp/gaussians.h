// Gaussian basis functions of any angular momentum. `gaussians.py` fills this in.
#pragma once

#include <cstdint>

// Derivatives are numbered 1, x, y, z, xx, xy, xz, yy, yz, zz, as are the first monomials.
constexpr int N_DERIVATIVES[] = {1, 4, 10};  // up to each order

// A shell's functions are radial parts times polynomials in the offset from its atom. The polynomial runs fastest.
struct Basis {
  const double* centers;  // [atom, 3]
  const int32_t *atom, *momentum, *n_radial;  // [shell]
  const int32_t *first_primitive, *first_coefficient, *first_function;  // [shell + 1]
  const double* exponents;
  const double* coefficients;  // of each shell as [primitive, radial part]
  int64_t n_shells, n_functions;

  // The polynomials of each momentum as [derivative, polynomial], and each of those as a sum of monomials.
  const int32_t* first_polynomial;  // [momentum + 1]
  const int32_t* first_term;  // [polynomial + 1]
  const int32_t* monomials;  // [term] by degree, then by falling powers of x, then of y
  const double* factors;  // [term]

  int n_polynomials(int l) const { return (first_polynomial[l + 1] - first_polynomial[l]) / N_DERIVATIVES[2]; }
};
