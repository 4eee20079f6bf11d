// Arithmetic and pipeline registers of fourteennm_fp_mac_dpi.sv. Never compile this with -ffast-math.

#include <cmath>
#include <cstdint>
#include <cstring>
#include <vector>

namespace {

constexpr uint32_t SIGN = 0x80000000, EXPONENT = 0x7F800000, QUIET_NAN = 0x7FC00000;
// The multiplier rounds to 24 bits before it looks for underflow, so products from here up survive.
constexpr double SMALLEST_PRODUCT = 0x1p-126 * (1 - 0x1p-25);

uint32_t flushed(uint32_t bits) { return bits & EXPONENT ? bits : bits & SIGN; }

float value_of(uint32_t bits) {
  float value;
  std::memcpy(&value, &bits, sizeof value);
  return value;
}

uint32_t bits_of(float value) {
  uint32_t bits;
  std::memcpy(&bits, &value, sizeof bits);
  return bits;
}

uint32_t product(uint32_t a, uint32_t b) {
  const double exact = double{value_of(flushed(a))} * value_of(flushed(b));
  if (std::fabs(exact) >= SMALLEST_PRODUCT) return bits_of(static_cast<float>(exact));
  return ((a ^ b) & SIGN) | (std::isnan(exact) ? QUIET_NAN : 0);
}

uint32_t sum(uint32_t a, uint32_t b) {
  const float total = value_of(flushed(a)) + value_of(flushed(b));
  return std::isnan(total) ? QUIET_NAN : flushed(bits_of(total));
}

// All of a unit's registers but the last, which is `resulta`.
struct Pipeline {
  uint32_t ring[4];
  uint32_t depth, oldest;

  uint32_t shift(uint32_t in) {
    const uint32_t out = ring[oldest];
    ring[oldest] = in;
    oldest = oldest + 1 == depth ? 0 : oldest + 1;
    return out;
  }
};

std::vector<Pipeline> units;

}  // namespace

extern "C" {

unsigned fp_mac_new(unsigned latency, unsigned noise) {
  Pipeline pipeline{{}, latency - 1, 0};
  for (uint32_t& stage : pipeline.ring) stage = noise *= 0x9E3779B1;
  units.push_back(pipeline);
  return units.size() - 1;
}

unsigned fp_mac_add(unsigned unit, unsigned a, unsigned b) { return units[unit].shift(sum(a, b)); }

unsigned fp_mac_mult(unsigned unit, unsigned a, unsigned b) { return units[unit].shift(product(a, b)); }

unsigned fp_mac_mult_add(unsigned unit, unsigned a, unsigned b, unsigned c) {
  return units[unit].shift(sum(product(a, b), c));
}
}
