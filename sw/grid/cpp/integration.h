// What one thread does with a batch: densities to fields, and fields to matrices or forces.
//
// With X = D φ, the variables are ρ = Σ φ X, ∇ρ = 2 Σ X ∇φ and τ = ½ Σ ∇φ · D ∇φ. A *potential* is a field w that
// holds an energy's derivatives by these variables, with the points' weights in it.
#pragma once

#include <mutex>

#include "collocation.h"
#include "local_density.h"

constexpr int TAU = 4, MOST_VARIABLES = 5;

class Integrator {
 public:
  // `order` counts the derivatives beyond those that the variables need.
  Integrator(Integration& call, int order)
      : call(call),
        has_gradient(call.n_variables > 1),
        has_tau(call.n_variables > TAU),
        copy(__atomic_fetch_add(&call.next_copy, 1, __ATOMIC_RELAXED) % call.n_copies),
        rounded(call.cutoff / 1024),
        screening(*call.basis, has_gradient + order),
        phi(*call.basis, has_gradient + order),
        density(*call.basis, screening) {}

  // A shell counts beside the largest on the batch, so that the thin tails of a density keep their digits too.
  void evaluate_densities(const Batch& batch) {
    const double largest = screening.survey(batch);
    if (!collocate(batch, std::max(call.cutoff * std::min(largest, 1.0), NO_DENSITY))) return;
    for (int field = 0; field < call.n_fields; field++) {
      const bool needs_squares_alone = has_gradient == has_tau;
      density.select(call.densities[field], needs_squares_alone ? 1 : 2);
      if (density.is_factored && needs_squares_alone) {
        variables_from_orbitals();
      } else {
        variables_from_matrix();
      }
      for (int k = 0; k < call.n_variables; k++) batch.write(variables[k], values_of(field, k));
    }
  }

  // Adds M, where M + Mᵀ is the energy's derivative by D.
  void add_matrices(const Batch& batch) {
    if (!collocate_for_potentials(batch)) return;
    const int n_rows = screening.n_rows();
    const int64_t n = call.basis->n_functions;
    for (int field = 0; field < call.n_fields; field++) {
      read_potential(batch, field);
      const VectorMatrix weighted = weighted_functions(0.5, first_buffer);
      const int width = (n_rows + TILE_COLUMNS - 1) / TILE_COLUMNS * TILE_VECTORS;
      const VectorMatrix local = {second_buffer.room_for(n_rows * width), width, 1};
      for (int column = 0; column < n_rows; column += TILE_COLUMNS) {
        const VectorMatrix into = local.from(0, column / LANES);
        const VectorMatrix panel = panel_of(weighted, column);
        multiply_panel(phi[0].numbers(), panel, screening.partners_of(column), BATCH, into);
        for (int axis = 1; has_tau && axis <= 3; axis++) add_kinetic_part(phi[axis], column, into);
      }
      hand_in(local.numbers(), call.sums + (copy * call.n_fields + field) * n * n);
    }
  }

  // Adds the energy's derivatives by the centre of each function, as [function, 3].
  void add_gradient(const Batch& batch) {
    if (!collocate_for_potentials(batch)) return;
    slopes.assign(3 * screening.n_rows(), 0);
    pulls[0] = pulls[1] = pulls[2] = Row{};
    for (int field = 0; field < call.n_fields; field++) {
      read_potential(batch, field);
      density.select(call.densities[field], 2);
      add_slopes(density.times(weighted_functions(1, first_buffer), second_buffer),
                 [&](int row, int axis, int v) { return phi[1 + axis](row, v); });
      if (!has_gradient) continue;
      add_slopes(density.times(phi[0], second_buffer), [&](int row, int axis, int v) {
        Vector sum = {};
        UNROLLED for (int b = 0; b < 3; b++) sum += variables[1 + b][v] * phi[SECOND_DERIVATIVE[axis][b]](row, v);
        return sum;
      });
      for (int b = 0; has_tau && b < 3; b++) {
        add_slopes(density.times(phi[1 + b], second_buffer), [&](int row, int axis, int v) {
          return 0.5 * variables[TAU][v] * phi[SECOND_DERIVATIVE[axis][b]](row, v);
        });
      }
    }
    for (int axis = 0; call.pulls && axis < 3; axis++)
      batch.write(pulls[axis], call.pulls + axis * call.points.n_points);
    for (int row = 0; row < screening.n_rows(); row++) {
      const int function = screening.functions[row];
      const std::lock_guard<std::mutex> lock(lock_of(function));
      double* gradient = call.sums + (copy * call.basis->n_functions + function) * 3;
      for (int axis = 0; axis < 3; axis++) gradient[axis] -= rounded(slopes[3 * row + axis]);
    }
  }

 private:
  static constexpr double NO_DENSITY = 1e-15;  // PySCF drops smaller values of a function too
  static constexpr int N_LOCKS = 4093;

  double* values_of(int field, int variable) const {
    return call.fields + (field * call.n_variables + variable) * call.points.n_points;
  }

  bool collocate(const Batch& batch, double least) {
    screening.keep(least);
    if (screening.n_rows()) phi.evaluate(batch, screening);
    return screening.n_rows();
  }

  // Leaves out the products of two functions whose sum over the batch is below the cutoff.
  bool collocate_for_potentials(const Batch& batch) {
    double strength = 0;
    for (int field = 0; field < call.n_fields; field++) {
      read_potential(batch, field);
      double sum = 0;
      for (int k = 0; k < call.n_variables; k++) {
        Vector sums = {};
        EACH_VECTOR sums += variables[k][v] < 0 ? -variables[k][v] : variables[k][v];
        sum += sum_of(sums);
      }
      strength = std::isnan(sum) ? INFINITY : std::max(strength, sum);  // a NaN must show in the result
    }
    return strength != 0 && collocate(batch, call.cutoff / (strength * screening.survey(batch)));
  }

  void read_potential(const Batch& batch, int field) {
    for (int k = 0; k < call.n_variables; k++) batch.read(values_of(field, k), variables[k]);
  }

  void variables_from_orbitals() {
    const int n_orbitals = density.n_columns;
    const VectorMatrix psi = density.orbitals(phi[0], first_buffer);
    variables[0] = variables[TAU] = Row{};
    add_products(1, psi, psi, n_orbitals, variables[0]);
    for (int axis = 1; has_tau && axis <= 3; axis++) {
      const VectorMatrix slope = density.orbitals(phi[axis], second_buffer);
      add_products(2, psi, slope, n_orbitals, variables[axis] = Row{});
      add_products(0.5, slope, slope, n_orbitals, variables[TAU]);
    }
  }

  void variables_from_matrix() {
    const int n_rows = screening.n_rows();
    const VectorMatrix X = density.times(phi[0], first_buffer);
    variables[0] = variables[TAU] = Row{};
    add_products(1, X, phi[0], n_rows, variables[0]);
    for (int axis = 1; has_gradient && axis <= 3; axis++) {
      add_products(2, X, phi[axis], n_rows, variables[axis] = Row{});
      if (has_tau) add_products(0.5, density.times(phi[axis], second_buffer), phi[axis], n_rows, variables[TAU]);
    }
  }

  static void add_products(double factor, VectorMatrix a, VectorMatrix b, int n_rows, Row& sums) {
    constexpr int AT_ONCE = 64 / LANES / REGISTERS;
    for (int first = 0; first < BATCH_VECTORS; first += AT_ONCE) {
      Vector partial[AT_ONCE] = {};
      for (int row = 0; row < n_rows; row++) {
        const Vector *left = &a(row, first), *right = &b(row, first);
        UNROLLED for (int v = 0; v < AT_ONCE; v++) partial[v] += left[v] * right[v];
      }
      UNROLLED for (int v = 0; v < AT_ONCE; v++) sums[first + v] += factor * partial[v];
    }
  }

  // `share` w_ρ φ + w_∇ρ · ∇φ
  VectorMatrix weighted_functions(double share, Buffer& buffer) const {
    const VectorMatrix weighted = rows_in(buffer, screening.n_rows());
    for (int row = 0; row < screening.n_rows(); row++) {
      Vector* into = &weighted(row, 0);
      const Vector* value = &phi[0](row, 0);
      if (!has_gradient) {
        EACH_VECTOR into[v] = share * variables[0][v] * value[v];
        continue;
      }
      const Vector *x = &phi[1](row, 0), *y = &phi[2](row, 0), *z = &phi[3](row, 0);
      const Row* w = variables;
      EACH_VECTOR into[v] = share * w[0][v] * value[v] + w[1][v] * x[v] + w[2][v] * y[v] + w[3][v] * z[v];
    }
    return weighted;
  }

  VectorMatrix panel_of(VectorMatrix values, int first_row) {
    return panel_of_rows(values.from(first_row, 0).numbers(), screening.n_rows() - first_row, BATCH, panel_buffer);
  }

  // ½ w_τ ∂φ ∂φ is symmetric, so M takes what lies above the diagonal, and half of the tiles on it.
  void add_kinetic_part(VectorMatrix slope, int column, VectorMatrix into) {
    const VectorMatrix panel = panel_of(slope, column);
    const auto scale = [&](auto factor_of) {
      for (int point = 0; point < BATCH; point++) {
        UNROLLED for (int v = 0; v < TILE_VECTORS; v++) panel(point, v) *= factor_of(point);
      }
    };
    const int n_partners = screening.partners_of(column), on_diagonal = std::min(TILE_COLUMNS, n_partners - column);
    scale([&](int point) { return 0.5 * variables[TAU].at(point); });
    multiply_panel(slope.numbers(), panel, std::min(column, n_partners), BATCH, into, Result::ADDS);
    if (on_diagonal <= 0) return;
    scale([](int) { return 0.5; });
    multiply_panel(slope.from(column, 0).numbers(), panel, on_diagonal, BATCH, into.from(column, 0), Result::ADDS);
  }

  void hand_in(Matrix<const Real> local, double* matrix) const {
    const int n_rows = screening.n_rows();
    const int* functions = screening.functions.data();
    const InAnyOrder round = rounded;  // a copy, which no sum can overwrite
    for (int row = 0, n_tiles = (n_rows + TILE_COLUMNS - 1) / TILE_COLUMNS; row < n_rows; row++) {
      while (n_tiles && screening.partners_of((n_tiles - 1) * TILE_COLUMNS) <= row) n_tiles--;
      const std::lock_guard<std::mutex> lock(lock_of(functions[row]));
      double* into = matrix + functions[row] * call.basis->n_functions;
      const double* from = &local(row, 0);
      for (int k = 0, end = std::min(n_rows, n_tiles * TILE_COLUMNS); k < end; k++)
        into[functions[k]] += round(from[k]);
    }
  }

  // Sums 2 X(row) term(row, axis) over the points for `slopes`, and over the rows for `pulls`.
  template <class Term>
  INLINE void add_slopes(VectorMatrix X, Term term) {
    for (int row = 0; row < screening.n_rows(); row++) {
      Vector sums[3] = {};
      EACH_VECTOR {
        UNROLLED for (int axis = 0; axis < 3; axis++) {
          const Vector slope = 2 * X(row, v) * term(row, axis, v);
          sums[axis] += slope, pulls[axis][v] += slope;
        }
      }
      for (int axis = 0; axis < 3; axis++) slopes[3 * row + axis] += sum_of(sums[axis]);
    }
  }

  std::mutex& lock_of(int function) const {
    static std::mutex locks[N_LOCKS];
    return locks[(copy * call.basis->n_functions + function) % N_LOCKS];
  }

  const Integration& call;
  const bool has_gradient, has_tau;
  const int64_t copy;
  const InAnyOrder rounded;
  Screening screening;
  Collocation phi;
  LocalDensity density;
  Row variables[MOST_VARIABLES], pulls[3];
  Buffer first_buffer, second_buffer, panel_buffer;
  std::vector<double> slopes;
};
