// Which shells reach a batch. Their functions become the *rows* of its matrices, from the largest to the smallest.
#pragma once

#include <vector>

#include "batch.h"

class Screening {
 public:
  struct Shell {
    int number, first_row;
    double size, distance;  // at most, and at least, on the batch
  };

  std::vector<Shell> shells;  // in the order of the basis
  std::vector<int> functions;  // of each row

  Screening(const Basis& basis, bool with_gradients) : basis(basis), with_gradients(with_gradients) {}

  // Bounds every shell on the batch, and returns the largest bound.
  double survey(const Batch& batch) {
    shells.clear();
    double largest = 0, distance = 0;
    for (int shell = 0, atom = -1; shell < basis.n_shells; shell++) {
      if (atom != basis.atom[shell]) distance = batch.least_distance(basis.centers + 3 * (atom = basis.atom[shell]));
      shells.push_back({shell, 0, bound(shell, distance), distance});
      largest = std::max(largest, shells.back().size);
    }
    return largest;
  }

  // Keeps the shells whose bound is above `least`, and numbers their rows.
  void keep(double least) {
    const auto is_small = [=](const Shell& shell) { return shell.size <= least; };
    shells.erase(std::remove_if(shells.begin(), shells.end(), is_small), shells.end());
    by_size.clear(), functions.clear(), sizes.clear();
    for (Shell& shell : shells) by_size.push_back(&shell);
    std::sort(by_size.begin(), by_size.end(), [](const Shell* a, const Shell* b) { return a->size > b->size; });
    for (Shell* shell : by_size) {
      shell->first_row = n_rows();
      for (int k = basis.first_function[shell->number]; k < basis.first_function[shell->number + 1]; k++) {
        functions.push_back(k), sizes.push_back(shell->size);
      }
    }
    negligible_product = sizes.empty() ? 0 : least * sizes[0];
  }

  int n_rows() const { return functions.size(); }

  // How many of the first rows have a product with `row` as large as that of the first row with the least that is kept.
  int partners_of(int row) const {
    const double least = negligible_product / sizes[row];
    return std::partition_point(sizes.begin(), sizes.end(), [=](double size) { return size > least; }) - sizes.begin();
  }

  static bool has_faded(double exponent, double distance) { return exponent * distance * distance > 60; }

 private:
  // r^l exp(-αr²) falls from r² = l / 2α on, and no polynomial exceeds r^l.
  double bound(int shell, double distance) const {
    const int l = basis.momentum[shell], n_radial = basis.n_radial[shell];
    const double* coefficients = basis.coefficients + basis.first_coefficient[shell];
    double total = 0;
    for (int k = basis.first_primitive[shell]; k < basis.first_primitive[shell + 1]; k++, coefficients += n_radial) {
      const double exponent = basis.exponents[k];
      if (has_faded(exponent, distance)) continue;
      const double r = std::max(distance, std::sqrt(l / (2 * exponent)));
      double size = 0;
      for (int radial = 0; radial < n_radial; radial++) size = std::max(size, std::abs(coefficients[radial]));
      for (int power = 0; power < l; power++) size *= r;
      if (with_gradients) size *= std::max(1.0, 2 * exponent * r + std::sqrt(2 * exponent));
      total += size * std::exp(-exponent * r * r);
    }
    return total;
  }

  const Basis& basis;
  const bool with_gradients;
  std::vector<Shell*> by_size;
  std::vector<double> sizes;  // of each row
  double negligible_product = 0;
};
