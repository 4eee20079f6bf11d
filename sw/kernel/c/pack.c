/* Rys roots and input records. sw/kernel/packing.py holds the same steps in NumPy and defines the upper-case constants.
 *
 * Quartets go through in blocks, one to a SIMD lane. A short block is padded, so that every quartet meets the
 * same instructions and its record does not depend on its place in the batch. */

#include <float.h>
#include <math.h>
#include <stdint.h>
#include <string.h>

#if defined(__AVX512F__) && !defined(__clang__)
#pragma GCC target("prefer-vector-width=512")
#endif

enum { BLOCK = 32, GROUP = 8, ROOT_FIELDS = RECORD_FLOATS - FIELD_v0 };

typedef double Group __attribute__((vector_size(GROUP * sizeof(double)), aligned(sizeof(double))));

typedef struct {
  int64_t momenta[4];
  double normalisation;
  int64_t n_groups; /* of four (root, weight) pairs */
  int64_t n_intervals; /* one more follows them, with the asymptote as its constant term */
  const Group* table; /* [interval][group][power] */
} Class;

typedef struct {
  double center[4][3][BLOCK], exponent[4][BLOCK], scale[BLOCK];
  float geometry[FIELD_v0][BLOCK];
  double variable[BLOCK], v_per_root[BLOCK], w_per_weight[BLOCK];
  int32_t interval[BLOCK];
  int64_t valid[BLOCK], too_wide[BLOCK];
} Block;

#define UNROLLED _Pragma("GCC unroll 16")

static inline double power_of_two(int64_t exponent) {
  union {
    uint64_t bits;
    double value;
  } number = {(uint64_t)(exponent + 1023) << 52};
  return number.value;
}

/* The exponent that frexp gives. */
static inline int32_t octave(double positive) {
  union {
    double value;
    uint64_t bits;
  } number = {positive};
  return (int32_t)(number.bits >> 52) - 1022;
}

/* The sum has the nearest whole number in its low bits. GCC 12 does not vectorise a cast to int and back. */
static inline int32_t nearest(double x) {
  union {
    double value;
    uint64_t bits;
  } number = {x + 0x1.8p52};
  return (int32_t)number.bits;
}

/* exp(-x) to 1e-13, without the library call that would keep the loop scalar. */
static inline double decay(double x) {
  const double ln2 = 0.6931471805599453, cutoff = 700;
  double bounded = x < cutoff ? x : cutoff;
  int32_t halvings = nearest(bounded * (1 / ln2));
  double rest = halvings * ln2 - bounded, series = 1;
  UNROLLED for (int k = 11; k > 0; k--) series = 1 + series * (rest * (1.0 / k));
  return x < cutoff ? series * power_of_two(-halvings) : 0;
}

static inline double squared(const double v[3]) { return v[0] * v[0] + v[1] * v[1] + v[2] * v[2]; }

static void load(Block* restrict block, const double* centers, const double* exponents, const double* scale, int size) {
  for (int i = 0; i < BLOCK; i++) {
    UNROLLED for (int k = 0; k < 12; k++) block->center[k / 3][k % 3][i] = centers[k];
    UNROLLED for (int s = 0; s < 4; s++) block->exponent[s][i] = exponents[s];
    block->scale[i] = *scale;
    if (i + 1 < size) centers += 12, exponents += 4, scale++;
  }
  for (int i = 0; i < BLOCK; i++) {
    int64_t valid = fabs(block->scale[i]) <= DBL_MAX;
    UNROLLED for (int k = 0; k < 12; k++) valid &= fabs(block->center[k / 3][k % 3][i]) <= LARGEST_INPUT;
    UNROLLED for (int s = 0; s < 4; s++) valid &=
        (block->exponent[s][i] >= SMALLEST_EXPONENT) & (block->exponent[s][i] <= LARGEST_INPUT);
    block->valid[i] = valid;
  }
}

/* Everything but the roots and weights themselves. */
static void prepare(const Class* class, Block* restrict block) {
  /* Choices by angular momentum are made with weights of 0 and 1, which vectorise where branches would not. */
  int32_t l[4], has_size[4], total = 0;
  double is[4][4];
  for (int s = 0; s < 4; s++) {
    total += l[s] = (int32_t)class->momenta[s];
    has_size[s] = l[s] > 0;
    for (int k = 0; k < 4; k++) is[s][k] = l[s] == k;
  }
  const double per_power = total ? 0.5 / total : 0, far_from = (double)class->n_intervals * INTERVAL;
  const double normalisation = class->normalisation;

  for (int i = 0; i < BLOCK; i++) {
    double a = block->exponent[0][i], b = block->exponent[1][i];
    double c = block->exponent[2][i], d = block->exponent[3][i];
    double over_p = 1 / (a + b), over_q = 1 / (c + d), rho = 1 / (over_p + over_q);
    double h[2] = {over_p / 2, over_q / 2}, AB[3], CD[3], PQ[3], offset[4][3]; /* PA, PB, QC, QD */
    UNROLLED for (int x = 0; x < 3; x++) {
      double A = block->center[0][x][i], B = block->center[1][x][i];
      double C = block->center[2][x][i], D = block->center[3][x][i];
      AB[x] = A - B;
      CD[x] = C - D;
      offset[0][x] = -b * over_p * AB[x];
      offset[1][x] = a * over_p * AB[x];
      offset[2][x] = -d * over_q * CD[x];
      offset[3][x] = c * over_q * CD[x];
      PQ[x] = ((a >= b ? A : B) - (c >= d ? C : D)) +
              ((a >= b ? -b : a) * over_p * AB[x] - (c >= d ? -d : c) * over_q * CD[x]);
    }

    const int32_t beyond = 1 << 12; /* exceeds any octave; added, it makes the cast below round down */
    int32_t weighted = total, lowest = beyond, highest = -beyond;
    UNROLLED for (int s = 0; s < 4; s++) {
      int32_t size = octave(h[s / 2] + squared(offset[s])), ignored = 2 * beyond * (1 - has_size[s]);
      weighted += l[s] * size;
      lowest = size + ignored < lowest ? size + ignored : lowest;
      highest = size - ignored > highest ? size - ignored : highest;
    }
    int32_t log_unit = (int32_t)((weighted + 0.5) * per_power + beyond) - beyond;
    double unit = power_of_two(log_unit), per_unit = power_of_two(-log_unit);
    block->too_wide[i] = highest - lowest > WIDEST_SPREAD;

    UNROLLED for (int x = 0; x < 3; x++) {
      block->geometry[FIELD_PAx + x][i] = (float)(offset[0][x] * per_unit);
      block->geometry[FIELD_PBx + x][i] = (float)(offset[1][x] * per_unit);
      block->geometry[FIELD_QCx + x][i] = (float)(offset[2][x] * per_unit);
      block->geometry[FIELD_QDx + x][i] = (float)(offset[3][x] * per_unit);
      block->geometry[FIELD_PQx + x][i] = (float)(PQ[x] * per_unit);
    }
    block->geometry[FIELD_hp][i] = (float)(h[0] * per_unit * per_unit);
    block->geometry[FIELD_hq][i] = (float)(h[1] * per_unit * per_unit);

    double argument = rho * squared(PQ);
    double place = (argument < far_from ? argument : far_from) * (1 / INTERVAL);
    double falloff = 1 / (argument < far_from ? 1 : argument);
    block->interval[i] = (int32_t)place;
    block->variable[i] = 2 * (place - block->interval[i]) - 1;

    double mu_p = a * b * over_p, mu_q = c * d * over_q, overlaps = 16 * mu_p * over_p * mu_q * over_q;
    double radicand = 1;
    UNROLLED for (int s = 0; s < 4; s++) {
      double f = 4 * unit * unit * block->exponent[s][i];
      radicand *= is[s][0] + f * (is[s][1] + f * (is[s][2] + f * is[s][3])); /* f to the power l */
    }
    radicand *= overlaps * sqrt(overlaps) * rho * falloff;
    double gaussians = decay(mu_p * squared(AB) + mu_q * squared(CD));
    block->v_per_root[i] = 2 * rho * unit * unit * falloff;
    block->w_per_weight[i] = normalisation * block->scale[i] * gaussians * sqrt(radicand);
  }
}

/* Writes one record, and returns whether it holds anything. Here the SIMD lanes are roots and weights. */
static inline int store(const Class* class, const Block* block, int i, float* restrict record) {
  const double v = block->v_per_root[i], w = block->w_per_weight[i];
  float pairs[2 * GROUP] = {0};
  for (int group = 0; group < class->n_groups; group++) {
    const Group* terms = class->table + (block->interval[i] * class->n_groups + group) * TERMS;
    Group horner = terms[TERMS - 1];
    UNROLLED for (int power = TERMS - 2; power >= 0; power--) horner = horner * block->variable[i] + terms[power];
    horner *= (Group){v, w, v, w, v, w, v, w};
    for (int k = 0; k < GROUP; k++) pairs[group * GROUP + k] = (float)horner[k] + 0.0f; /* no -0 in spare slots */
  }
  if (!(fabsf(pairs[1]) >= FLT_MIN) || !(fabs(w) <= DBL_MAX)) {
    memset(record, 0, RECORD_FLOATS * sizeof(float));
    return 0;
  }
  UNROLLED for (int k = 0; k < FIELD_v0; k++) record[k] = block->geometry[k][i];
  memcpy(record + FIELD_v0, pairs, ROOT_FIELDS * sizeof(float));
  return 1;
}

/* Returns the index of a quartet that cannot be packed, or -1. */
int64_t pack(const Class* class, int64_t count, const double* centers, const double* exponents, const double* scale,
             float* records) {
  _Alignas(64) Block block;
  for (int64_t first = 0; first < count; first += BLOCK) {
    int size = count - first < BLOCK ? (int)(count - first) : BLOCK;
    load(&block, centers + 12 * first, exponents + 4 * first, scale + first, size);
    for (int i = 0; i < size; i++)
      if (!block.valid[i]) return first + i;
    prepare(class, &block);
    for (int i = 0; i < size; i++)
      if (store(class, &block, i, records + (first + i) * RECORD_FLOATS) && block.too_wide[i]) return first + i;
  }
  return -1;
}
