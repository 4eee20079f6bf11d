// The steps of `hw.engine.roots` that are no arithmetic.
#pragma once

#include "constants.h"
#include "vectors.h"

INLINE Vector reciprocal_root(const Vector& x) { return 1 / square_root(x); }

// `ReciprocalSeed` for a square root, in float32.
INLINE Vector reciprocal_root_seed(const Vector& x) {
  Vector seed;
  UNROLLED for (int part = 0; part < REGISTERS; part++) {
    const Ints bits = reinterpret_cast<const Ints*>(&x)[part], exponent = bits >> 23 & 0xFF;
    const Ints fraction = looked_up<SEED_ENTRIES>(SEED_FRACTIONS, bits >> SEED_INDEX_SHIFT & (SEED_ENTRIES - 1));
    const Ints guess = (SEED_EXPONENT_SUM - exponent) >> 1 << 23 | fraction;
    reinterpret_cast<Ints*>(&seed)[part] = guess & (exponent > 0) & (exponent <= SEED_LARGEST_EXPONENT);
  }
  return seed;
}

// With AVX-512, a field of all the float32 segments fits four registers, and permutes beat loads.
#if defined(WITH_AVX512)
constexpr bool TABLE_IS_BY_FIELD = !IS_EXACT;
#else
constexpr bool TABLE_IS_BY_FIELD = false;
#endif

// The polynomials of one root, for the segments in the lowest bits of `segment`.
INLINE void look_up_root(const Real* table, const Vector& segment, Vector* polynomials) {
  if constexpr (TABLE_IS_BY_FIELD) {
    UNROLLED for (int field = 0; field < TABLE_FIELDS; field++) {
      const int32_t* entries = reinterpret_cast<const int32_t*>(table + field * SEGMENTS);
      const Ints found = looked_up<SEGMENTS>(entries, load<Ints>(&segment));
      std::memcpy(polynomials + field, &found, sizeof found);
    }
  } else {
    const Bits offsets = (Bits(segment) & (SEGMENTS - 1)) * TABLE_FIELDS;
    UNROLLED for (int field = 0; field < TABLE_FIELDS; field += RUN) {
      gather_run(table + field, [&](int lane) { return offsets[lane]; }, polynomials + field);
    }
  }
}
