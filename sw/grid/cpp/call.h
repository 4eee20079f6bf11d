// What Python hands over. It reads these structures from this file.
#pragma once

#include "gaussians.h"
#include "tasks.h"

// A *batch* is `BATCH` points that follow each other in `order`.
struct Points {
  const double* coordinates;  // [point, 3]
  int32_t* order;
  int64_t n_points;
};

// D, and maybe L with D = L Lᵀ.
struct Density {
  const double *matrix, *factor;
  int64_t rank;  // L's columns
};

// A *field* has values on all points for each of the functional's variables: ρ, then ∇ρ, then τ.
struct Integration {
  const Basis* basis;
  Points points;
  int64_t n_variables, n_fields;
  const Density* densities;  // one for each field
  double* fields;  // [field, variable, point]
  double cutoff;
  double* pulls;  // [3, point] a gradient's part by the place of each point, if it is wanted

  // Threads take turns at the copies of the result, which Python adds up.
  double* sums;
  int64_t n_copies, next_copy;
  Tasks tasks;
};

struct Partition {
  const double* centers;  // [atom, 3]
  const double* adjustments;  // [atom, atom] for the atoms' sizes
  const double* coordinates;  // [point, 3]
  const int32_t* owner;  // [point]
  double* shares;  // [point]
  const double* values;  // [point], for the gradient of Σ value × share
  double* gradients;  // [task, atom, 3]
  int64_t n_atoms, n_points;
  Tasks tasks;
};
