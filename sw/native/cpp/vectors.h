// Vectors of `Real`, and the ways between them and memory. Only this file knows instruction sets.
#pragma once

#include <cmath>
#include <cstdint>
#include <cstring>
#include <memory>
#include <type_traits>

#if defined(__x86_64__)
// GCC 12 takes the placeholder operands in its own AVX-512 intrinsics for variables that were never set.
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wuninitialized"
#if !defined(__clang__)
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#endif
#include <immintrin.h>
#pragma GCC diagnostic pop
#endif

#define INLINE inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 16")

using Real = REAL;
constexpr bool IS_EXACT = sizeof(Real) == 8;
using RealBits = std::conditional_t<IS_EXACT, uint64_t, uint32_t>;

// The portable form works on four registers at once, which pays for the decoding in its interpreter.
// A matrix product keeps a tile of `TILE_ROWS` by `TILE_VECTORS` sums in three quarters of the registers.
#if defined(WITH_AVX512)
constexpr int VECTOR_BYTES = 64, REGISTER_BYTES = 64, TILE_ROWS = 12, TILE_VECTORS = 2;
#elif defined(WITH_AVX2)
constexpr int VECTOR_BYTES = 32, REGISTER_BYTES = 32, TILE_ROWS = 6, TILE_VECTORS = 2;
#else
constexpr int VECTOR_BYTES = 64, REGISTER_BYTES = 16, TILE_ROWS = 3, TILE_VECTORS = 1;
#endif

typedef Real Vector __attribute__((vector_size(VECTOR_BYTES), aligned(REGISTER_BYTES), may_alias));
typedef RealBits Bits __attribute__((vector_size(VECTOR_BYTES), aligned(REGISTER_BYTES), may_alias));
typedef int32_t Ints __attribute__((vector_size(REGISTER_BYTES), may_alias));
constexpr int LANES = VECTOR_BYTES / sizeof(Real), INT_LANES = REGISTER_BYTES / 4;

// A *run* is 16 bytes that lie together in memory. A square of runs is transposed without leaving its 16 bytes.
constexpr int RUN = 16 / sizeof(Real), SQUARES = LANES / RUN;
typedef Real Run __attribute__((vector_size(16), may_alias));
typedef int64_t WholeRun __attribute__((vector_size(8 * RUN), aligned(8), may_alias));

template <class T>
INLINE T load(const void* from) {
  T value;
  std::memcpy(&value, from, sizeof value);
  return value;
}

// The same pointer, but the compiler cannot see how it was made. It would add its parts again for every lane.
template <class T>
INLINE T* opaque(T* pointer) {
  asm("" : "+r"(pointer));
  return pointer;
}

INLINE Vector* opaque(Vector* pointer) { return static_cast<Vector*>(opaque<void>(pointer)); }  // keeps its alignment

INLINE Vector splat(Real value) { return value - Vector{}; }
INLINE Ints larger(Ints a, Ints b) { return a > b ? a : b; }

INLINE Real sum_of(const Vector& values) {
  Real sum = 0;
  UNROLLED for (int lane = 0; lane < LANES; lane++) sum += values[lane];
  return sum;
}

INLINE Vector square_root(const Vector& x) {
  Vector roots;
  for (int lane = 0; lane < LANES; lane++) roots[lane] = std::sqrt(x[lane]);
  return roots;
}

// exp(-x) for x ≥ 0, to a few units in the last place. It is 0 where that is below the normal numbers.
INLINE Vector decay(const Vector& x) {
  constexpr int FRACTION_BITS = IS_EXACT ? 52 : 23, BIAS = IS_EXACT ? 1023 : 127, TERMS = IS_EXACT ? 12 : 7;
  constexpr Real LN2 = 0.6931471805599453, LIMIT = BIAS * LN2, ROUNDER = 1.5 * (RealBits{1} << FRACTION_BITS) + BIAS;
  const Vector bounded = x < LIMIT ? x : splat(LIMIT);
  const Vector biased = ROUNDER - bounded * (1 / LN2);  // its lowest bits are the exponent of the result
  const Vector rest = (ROUNDER - biased) * LN2 - bounded;
  Real factorial = 1;
  UNROLLED for (int k = 2; k < TERMS; k++) factorial *= k;
  Vector series = splat(1 / factorial);
  UNROLLED for (int k = TERMS - 1; k > 0; k--) factorial /= k, series = series * rest + 1 / factorial;
  return series * Vector(Bits(biased) << FRACTION_BITS);
}

// Room for vectors. It only ever grows, and its contents are lost when it does.
class Buffer {
 public:
  Vector* room_for(size_t n_vectors) {
    if (n_vectors > size) slots.reset(new Slot[size = n_vectors + n_vectors / 4]);
    return data();
  }
  Vector* data() const { return reinterpret_cast<Vector*>(slots.get()); }

 private:
  struct alignas(VECTOR_BYTES) Slot {
    Vector value;
  };
  std::unique_ptr<Slot[]> slots;
  size_t size = 0;
};

// Subnormal numbers count as zero while one of these lives, as they do in the DSP. The DSP and x86 round a product
// before they flush it, and ARM after. So a product within 2^-25 of the least normal number, 1e-38, is 0 only on ARM.
class FlushToZero {
#if defined(__x86_64__)
  const unsigned saved = _mm_getcsr();

 public:
  FlushToZero() { _mm_setcsr(0x9FC0); }  // with rounding to nearest, and no traps
  ~FlushToZero() { _mm_setcsr(saved); }
#elif defined(__aarch64__)
  uint64_t saved;

 public:
  FlushToZero() {
    asm volatile("mrs %0, fpcr" : "=r"(saved));
    asm volatile("msr fpcr, %0" : : "r"(uint64_t{1} << 24) : "memory");
  }
  ~FlushToZero() { asm volatile("msr fpcr, %0" : : "r"(saved) : "memory"); }
#else
#error "the model can flush subnormal numbers only on x86-64 and AArch64"
#endif
};

#if defined(WITH_AVX512)

INLINE Vector joined(const Real* const* runs) {
  __m512 all = _mm512_castps128_ps512(load<__m128>(runs[0]));
  all = _mm512_insertf32x4(all, load<__m128>(runs[1]), 1);
  all = _mm512_insertf32x4(all, load<__m128>(runs[2]), 2);
  return Vector(_mm512_insertf32x4(all, load<__m128>(runs[3]), 3));
}
#define X86(name) _mm512_##name
using Singles = __m512;
using Doubles = __m512d;

// `table` has `SIZE` entries, 32 or 64.
template <int SIZE>
INLINE Ints looked_up(const int32_t* table, Ints index) {
  const auto half = [&](int first) {
    return _mm512_permutex2var_epi32(load<__m512i>(table + first), __m512i(index), load<__m512i>(table + first + 16));
  };
  if (SIZE == 32) return Ints(half(0));
  const __mmask16 is_upper = _mm512_test_epi32_mask(__m512i(index), _mm512_set1_epi32(32));
  return Ints(_mm512_mask_blend_epi32(is_upper, half(0), half(32)));
}

// Writes the values whose `keep` is set, and maybe a vector's worth of rubbish after them. Returns the new end.
INLINE uint32_t* appended(uint32_t* end, Ints values, Ints keep) {
  const __mmask16 mask = _mm512_movepi32_mask(__m512i(keep));
  _mm512_storeu_si512(end, _mm512_mask_compress_epi32(__m512i(values), mask, __m512i(values)));
  return end + __builtin_popcount(mask);
}

#else

template <int SIZE>
INLINE Ints looked_up(const int32_t* table, Ints index) {
  Ints found;
  UNROLLED for (int lane = 0; lane < INT_LANES; lane++) found[lane] = table[index[lane]];
  return found;
}

INLINE uint32_t* appended(uint32_t* end, Ints values, Ints keep) {
  UNROLLED for (int lane = 0; lane < INT_LANES; lane++) end[0] = values[lane], end -= keep[lane];
  return end;
}

#endif

#if defined(WITH_AVX2)
INLINE Vector joined(const Real* const* runs) {
  return Vector(_mm256_insertf128_ps(_mm256_castps128_ps256(load<__m128>(runs[0])), load<__m128>(runs[1]), 1));
}
#define X86(name) _mm256_##name
using Singles = __m256;
using Doubles = __m256d;
#endif

// `Rows` holds one row of as many squares as a register can.
#if defined(X86)
using Rows = Vector;
template <class T>
INLINE T low_halves(T a, T b) {
  return T(X86(unpacklo_pd)(Doubles(a), Doubles(b)));
}
template <class T>
INLINE T high_halves(T a, T b) {
  return T(X86(unpackhi_pd)(Doubles(a), Doubles(b)));
}
template <class T>
INLINE T low_quarters(T a, T b) {
  return T(X86(unpacklo_ps)(Singles(a), Singles(b)));
}
template <class T>
INLINE T high_quarters(T a, T b) {
  return T(X86(unpackhi_ps)(Singles(a), Singles(b)));
}
#else
using Rows = Run;
typedef int32_t Quarters __attribute__((vector_size(16)));
#if defined(__clang__)
#define SHUFFLED(a, b, ...) Run(__builtin_shufflevector(Quarters(a), Quarters(b), __VA_ARGS__))
#else
#define SHUFFLED(a, b, ...) Run(__builtin_shuffle(Quarters(a), Quarters(b), Quarters{__VA_ARGS__}))
#endif
INLINE Run low_halves(Run a, Run b) { return SHUFFLED(a, b, 0, 1, 4, 5); }
INLINE Run high_halves(Run a, Run b) { return SHUFFLED(a, b, 2, 3, 6, 7); }
INLINE Run low_quarters(Run a, Run b) { return SHUFFLED(a, b, 0, 4, 1, 5); }
INLINE Run high_quarters(Run a, Run b) { return SHUFFLED(a, b, 2, 6, 3, 7); }
INLINE Run joined(const Real* const* runs) { return load<Run>(runs[0]); }
#endif
constexpr int REGISTERS = VECTOR_BYTES / REGISTER_BYTES, SQUARES_IN_REGISTER = REGISTER_BYTES / 16;

INLINE void transpose(Rows* rows) {
  if constexpr (IS_EXACT) {
    const Rows a = rows[0], b = rows[1];
    rows[0] = low_halves(a, b), rows[1] = high_halves(a, b);
  } else {
    const Rows a = low_quarters(rows[0], rows[1]), b = low_quarters(rows[2], rows[3]);
    const Rows c = high_quarters(rows[0], rows[1]), d = high_quarters(rows[2], rows[3]);
    rows[0] = low_halves(a, b), rows[1] = high_halves(a, b), rows[2] = low_halves(c, d), rows[3] = high_halves(c, d);
  }
}

// into[k][lane] = base[offset(lane) + k] for the k of one run.
template <class Offset>
INLINE void gather_run(const Real* base, Offset offset, Vector* into) {
  base = opaque(base);
  UNROLLED for (int part = 0; part < REGISTERS; part++) {
    Rows rows[RUN];
    UNROLLED for (int row = 0; row < RUN; row++) {
      const Real* runs[SQUARES_IN_REGISTER];
      UNROLLED for (int square = 0; square < SQUARES_IN_REGISTER; square++) {
        runs[square] = base + offset((part + square) * RUN + row);
      }
      rows[row] = joined(runs);
    }
    transpose(rows);
    UNROLLED for (int k = 0; k < RUN; k++) reinterpret_cast<Rows*>(into + k)[part] = rows[k];
  }
}

// The same for `count` values, rounded up to whole runs.
template <class Offset>
INLINE void gather(const Real* base, Offset offset, int64_t count, Vector* into) {
  for (int64_t k = 0; k < count; k += RUN) gather_run(base + k, offset, opaque(into + k));
}

// into[lane] = base[offset(lane)]
template <class Offset>
INLINE void gather_one(const Real* base, Offset offset, Vector& into) {
  base = opaque(base);
  Vector found;
  UNROLLED for (int lane = 0; lane < LANES; lane++) found[lane] = base[offset(lane)];
  into = found;
}

// The engine cuts a term towards zero. In float64 that bias would be the largest error, so there it is rounded.
INLINE WholeRun whole(Run terms) {
#if defined(WITH_AVX512)
  if constexpr (IS_EXACT) {
    const __m128i rounded = _mm_cvtpd_epi64(__m128d(terms));
    return load<WholeRun>(&rounded);
  } else {
    const __m256i cut = _mm256_cvttps_epi64(__m128(terms));
    return load<WholeRun>(&cut);
  }
#elif defined(WITH_AVX2)
  if constexpr (!IS_EXACT) {  // no instruction does it, so shift the significand by the exponent
    typedef uint64_t Wide __attribute__((vector_size(32)));
    const Wide bits = Wide(_mm256_cvtps_pd(__m128(terms))), significand = bits << 11 | uint64_t{1} << 63;
    const Wide size = Wide(_mm256_srlv_epi64(__m256i(significand), __m256i(1023 + 63 - (bits << 1 >> 53))));
    const Wide sign = Wide(_mm256_cmpgt_epi64(__m256i{}, __m256i(bits))), cut = (size ^ sign) - sign;
    return load<WholeRun>(&cut);
  }
#endif
  WholeRun numbers;
  UNROLLED for (int k = 0; k < RUN; k++) numbers[k] = IS_EXACT ? std::llrint(terms[k]) : int64_t(terms[k]);
  return numbers;
}

// The bits of the largest magnitude in each lane of `RUN` vectors. A NaN counts as the largest of all.
INLINE Bits largest_sizes(const Vector* vectors) {
  Bits largest = {};
  UNROLLED for (int k = 0; k < RUN; k++) {
    const Bits size = Bits(vectors[k]) & (~RealBits{0} >> 1);
    largest = size > largest ? size : largest;
  }
  return largest;
}

// Calls `visit(lane, run)` with the run of each lane in `RUN` vectors.
template <class Visit>
INLINE void for_each_run(const Vector* vectors, Visit visit) {
  UNROLLED for (int part = 0; part < REGISTERS; part++) {
    Rows rows[RUN];
    UNROLLED for (int k = 0; k < RUN; k++) rows[k] = reinterpret_cast<const Rows*>(vectors + k)[part];
    transpose(rows);
    UNROLLED for (int row = 0; row < RUN; row++) {
      UNROLLED for (int square = 0; square < SQUARES_IN_REGISTER; square++) {
        visit((part + square) * RUN + row, reinterpret_cast<const Run*>(rows + row)[square]);
      }
    }
  }
}

// base[offset(lane) + k] += terms[k][lane] for the k of one run. `sizes` are their `largest_sizes`.
template <class Offset>
INLINE void add_run(int64_t* base, Offset offset, const Vector* terms, [[maybe_unused]] const Bits& sizes) {
  base = opaque(base);
  const auto add = [&](int lane, const WholeRun& run) { *reinterpret_cast<WholeRun*>(base + offset(lane)) += run; };
#if defined(WITH_AVX2)
  if constexpr (!IS_EXACT) {  // below 2^51, the sum with a constant has a number in its bits. Nearly all terms are
    if (_mm256_movemask_ps(__m256(Vector(sizes) < 0x1p51f)) == 0xFF) {
      Vector cut[RUN];
      UNROLLED for (int k = 0; k < RUN; k++) cut[k] = Vector(_mm256_round_ps(__m256(terms[k]), _MM_FROUND_TO_ZERO));
      const __m256d constant = _mm256_set1_pd(0x1.8p52);
      return for_each_run(cut, [&](int lane, Run run) {
        const __m256i number = __m256i(_mm256_cvtps_pd(__m128(run)) + constant) - __m256i(constant);
        add(lane, load<WholeRun>(&number));
      });
    }
  }
#endif
  for_each_run(terms, [&](int lane, Run run) { add(lane, whole(run)); });
}

// base[offset(lane)] += terms[lane]
template <class Offset>
INLINE void add_one(int64_t* base, Offset offset, const Vector& terms) {
  base = opaque(base);
  UNROLLED for (int lane = 0; lane < LANES; lane++) {
    base[offset(lane)] += IS_EXACT ? std::llrint(terms[lane]) : int64_t(terms[lane]);
  }
}
