/* Calls libcint for many quartets, so that timing it involves no Python. */

#include <stddef.h>
#include <stdint.h>

typedef int Integral(double* out, int* dims, const int* shells, const int* atm, int natm, const int* bas, int nbas,
                     const double* env, const void* optimiser, double* scratch);

void compute(Integral* int2e, const int* atm, const int* bas, int n_shells, const double* env, const void* optimiser,
             double* scratch, const int* quartets, int64_t count, int64_t n_eri, double* integrals) {
  for (int64_t i = 0; i < count; i++)
    int2e(integrals + i * n_eri, NULL, quartets + 4 * i, atm, n_shells, bas, n_shells, env, optimiser, scratch);
}

/* Without an output array, libcint says how many doubles of scratch space it needs. */
int scratch_size(Integral* int2e, const int* atm, const int* bas, int n_shells, const double* env, const int* quartet) {
  return int2e(NULL, NULL, quartet, atm, n_shells, bas, n_shells, env, NULL, NULL);
}
