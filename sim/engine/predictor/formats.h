// What the parts of the predictor share. predict.py defines FORMATS: the constants, and a Field for each field.
#pragma once

#include <array>
#include <cstdint>
#include <cstring>

using Cycles = int64_t;
using Slots = const uint64_t*;

struct Field {
  int offset, width;

  int of(Slots slots, int element = 0) const {
    const int start = offset + element * width;
    uint64_t bits;
    std::memcpy(&bits, reinterpret_cast<const char*>(slots) + start / 8, sizeof bits);
    return bits >> start % 8 & ((uint64_t{1} << width) - 1);
  }
};

FORMATS

struct Machine {
  int64_t lanes, clusters, lane_delay, finishing, read_latency, turnaround;
  double efficiency;
};

// Where the cycles of all clusters go, in the order of `Profile` in predict.py.
struct Profile {
  double useful, roots, padding, digestion, transfers, empty_lanes, filling, memory, finished;
};

// What has been loaded into a cluster.
struct Loaded {
  Slots bras, kets, settings, screening;
  std::array<Slots, N_PORTS> tiles;
};
