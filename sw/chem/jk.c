/* The inner loop of sw/chem/jk.py, which states the sums. */
#include <stdint.h>

void digest(int64_t count, const int64_t* shape, const int64_t* functions, const double* blocks, int64_t n, int64_t n_j,
            const double* for_j, int64_t n_k, const double* for_k, double* sums) {
  const int64_t na = shape[0], nb = shape[1], nc = shape[2], nd = shape[3];

  for (int64_t density = 0; density < n_j + n_k; density++) {
    const double* restrict D = density < n_j ? for_j + density * n * n : for_k + (density - n_j) * n * n;
    double* restrict F = sums + density * n * n;
    const double* restrict g = blocks;

    for (const int64_t* first = functions; first < functions + 4 * count; first += 4) {
      const int64_t a = first[0], b = first[1], c = first[2], d = first[3];
      const double once = (a == b ? 0.5 : 1) * (c == d ? 0.5 : 1) * (a == c && b == d ? 0.5 : 1);

      for (int64_t i = a; i < a + na; i++)
        for (int64_t j = b; j < b + nb; j++)
          for (int64_t k = c; k < c + nc; k++, g += nd)
            if (density < n_j) {
              const double Dij = once * D[i * n + j];
              double Fij = 0;
              for (int64_t l = d; l < d + nd; l++) {
                Fij += g[l - d] * D[k * n + l];
                F[k * n + l] += g[l - d] * Dij;
              }
              F[i * n + j] += once * Fij;
            } else {
              const double Dik = once * D[i * n + k], Djk = once * D[j * n + k];
              double Fik = 0, Fjk = 0;
              for (int64_t l = d; l < d + nd; l++) {
                Fik += g[l - d] * D[j * n + l];
                Fjk += g[l - d] * D[i * n + l];
                F[i * n + l] += g[l - d] * Djk;
                F[j * n + l] += g[l - d] * Dik;
              }
              F[i * n + k] += once * Fik;
              F[j * n + k] += once * Fjk;
            }
    }
  }
}
