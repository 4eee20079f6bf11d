/* Output words to float64. sw/kernel/unpacking.py holds the same steps in NumPy and defines the upper-case constants.
 */

#include <float.h>
#include <math.h>
#include <stdint.h>
#include <string.h>

#if defined(__AVX512F__) && !defined(__clang__)
#pragma GCC target("prefer-vector-width=512")
#endif

enum { LIMBS = 16, WORD_BITS = 32 * LIMBS, MOST_ROUNDS = WORD_BITS / 2 / LIMBS, RUN = 32, LINE_BYTES = 64 };

#define INLINE static inline __attribute__((always_inline))

typedef uint32_t Word __attribute__((vector_size(WORD_BITS / 8), aligned(4), may_alias));
typedef int32_t SignedWord __attribute__((vector_size(WORD_BITS / 8), aligned(4), may_alias));

/* Where sixteen consecutive values lie in a word: the limb with their sign bit, the limb before, and the shift up. */
typedef struct {
  Word high, low, shift;
} Round;

/* A device's words arrive in main memory, and the CPU's own prefetcher stops at the end of each page. */
static inline void read_ahead(const void* address) { __builtin_prefetch((const void*)((uintptr_t)address + 4096)); }

static inline void pick(Word* picked, const Word* word, const Word* limbs) {
#if defined(__AVX512F__) && !defined(__clang__)
  *picked = __builtin_shuffle(*word, *limbs);
#else
  for (int lane = 0; lane < LIMBS; lane++) (*picked)[lane] = (*word)[(*limbs)[lane]];
#endif
}

static void locate(Round* rounds, int bits) {
  for (int slot = 0; slot < WORD_BITS / bits; slot++) {
    int sign = (slot + 1) * bits - 1;
    rounds[slot / LIMBS].high[slot % LIMBS] = sign / 32;
    rounds[slot / LIMBS].low[slot % LIMBS] = slot * bits / 32;
    rounds[slot / LIMBS].shift[slot % LIMBS] = 31 - sign % 32;
  }
}

/* Sign-extends one quartet's values. It may write a word's worth and LIMBS more beyond them. */
static inline void widen(const Round* rounds, int bits, int per_word, const Word* words, int64_t n_words,
                         int32_t* restrict values) {
  for (int64_t w = 0; w < n_words; w++, values += per_word)
    for (int r = 0; r * LIMBS < per_word; r++) {
      Word high, low;
      read_ahead(words + w);
      pick(&high, words + w, &rounds[r].high);
      pick(&low, words + w, &rounds[r].low);
      Word top = high << rounds[r].shift | low >> 1 >> (31 - rounds[r].shift);
      *(SignedWord*)(values + r * LIMBS) = (SignedWord)top >> (32 - bits);
    }
}

typedef enum { INT16, INT32, FLOAT32 } Type;

/* Integrals `first` to `first + count`. Inlining leaves one loop for each type and order. */
INLINE void scale_run(Type type, const void* values, const int32_t* source, double epsilon, int64_t first,
                      int64_t count, double* restrict integrals) {
#pragma GCC unroll 1 /* unrolled first, it would not vectorise */
  for (int64_t k = first; k < first + count; k++) {
    int64_t from = source ? source[k] : k;
    integrals[k] = epsilon * (type == INT16   ? (double)((const int16_t*)values)[from]
                              : type == INT32 ? (double)((const int32_t*)values)[from]
                                              : (double)((const float*)values)[from]);
  }
}

/* Stores that straddle cache lines cost double, so inner runs start on a line and the outer two overlap them. */
INLINE void scale(Type type, const void* values, const int32_t* source, double epsilon, int64_t n_eri,
                  double* restrict integrals) {
  if (n_eri < RUN) {
    scale_run(type, values, source, epsilon, 0, n_eri, integrals);
    return;
  }
  int64_t k = (int64_t)(-(uintptr_t)integrals % LINE_BYTES / sizeof(double));
  if (k) scale_run(type, values, source, epsilon, 0, RUN, integrals);
  for (; k + RUN <= n_eri; k += RUN) {
    if (type == INT16) read_ahead((const int16_t*)values + k);
    scale_run(type, values, source, epsilon, k, RUN, integrals);
  }
  if (k < n_eri) scale_run(type, values, source, epsilon, n_eri - RUN, RUN, integrals);
}

static inline int all_finite(const float* values, int64_t count) {
  int finite = 1;
  for (int64_t k = 0; k < count; k++) finite &= fabsf(values[k]) <= FLT_MAX;
  return finite;
}

/* Returns the index of the first quartet that overflowed, or -1.
 * `epsilon` is null for float32 values. Integral k is value `source[k]` of the stream, or value k if that is null. */
int64_t unpack(int64_t count, int64_t n_eri, int64_t bits, const Word* words, const float* epsilon,
               const int32_t* source, double* integrals) {
  const int per_word = WORD_BITS / (int)bits;
  const int64_t n_words = (n_eri + per_word - 1) / per_word;
  _Alignas(64) int32_t values[n_words * per_word + LIMBS];
  _Alignas(64) Round rounds[MOST_ROUNDS];
  memset(rounds, 0, sizeof rounds);
  locate(rounds, (int)bits);

  for (int64_t i = 0; i < count; i++, words += n_words, integrals += n_eri) {
    if (!epsilon) {
      if (!all_finite((const float*)words, n_eri)) return i;
      if (source)
        scale(FLOAT32, words, source, 1, n_eri, integrals);
      else
        scale(FLOAT32, words, NULL, 1, n_eri, integrals);
    } else if (!(fabsf(epsilon[i]) < EPSILON_LIMIT)) {
      return i;
    } else if (bits == 16 && !source) {
      scale(INT16, words, NULL, epsilon[i], n_eri, integrals);
    } else {
      widen(rounds, (int)bits, per_word, words, n_words, values);
      if (source)
        scale(INT32, values, source, epsilon[i], n_eri, integrals);
      else
        scale(INT32, values, NULL, epsilon[i], n_eri, integrals);
    }
  }
  return -1;
}
