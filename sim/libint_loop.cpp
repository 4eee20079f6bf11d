// Calls libint for many quartets through its C++ engine, with the data of each shell pair made beforehand.

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <map>
#include <vector>

#include <libint2/engine.h>

namespace {

struct Quartet {
  const libint2::Shell *a, *b, *c, *d;
  const libint2::ShellPair *bra, *ket;
};

struct Job {
  std::vector<libint2::Shell> shells;
  std::map<std::pair<int, int>, libint2::ShellPair> pairs;
  std::vector<Quartet> quartets;
  libint2::Engine engine{libint2::Operator::coulomb, 1, 3};

  const libint2::ShellPair* pair(int i, int j) {
    return &pairs.try_emplace({i, j}, shells[i], shells[j], std::log(engine.precision())).first->second;
  }
};

}  // namespace

// A shell is five numbers: l, x, y, z and the exponent. A quartet is four indices of shells.
extern "C" Job* prepare(const double* shells, int64_t n_shells, const int* quartets, int64_t count) {
  libint2::initialize();
  auto job = new Job;
  for (auto s = shells; s < shells + 5 * n_shells; s += 5)
    job->shells.push_back({{s[4]}, {{int(s[0]), false, {1.0}}}, {{s[1], s[2], s[3]}}});
  const auto* shell = job->shells.data();
  for (auto q = quartets; q < quartets + 4 * count; q += 4)
    job->quartets.push_back(
        {shell + q[0], shell + q[1], shell + q[2], shell + q[3], job->pair(q[0], q[1]), job->pair(q[2], q[3])});
  return job;
}

extern "C" void compute(Job* job, int64_t first, int64_t count, int64_t n_eri, double* integrals) {
  for (int64_t i = first; i < first + count; i++, integrals += n_eri) {
    const auto& q = job->quartets[i];
    const double* result = job->engine.compute2<libint2::Operator::coulomb, libint2::BraKet::xx_xx, 0>(
        *q.a, *q.b, *q.c, *q.d, q.bra, q.ket)[0];
    if (result)
      std::copy_n(result, n_eri, integrals);
    else
      std::fill_n(integrals, n_eri, 0.0);
  }
}

extern "C" void release(Job* job) { delete job; }
