// Shared by the two drivers. sw/kernel/simulation.py writes their input and reads their output.
#pragma once

#include "harness.h"

// One channel's share of the work, and what came of it.
struct Job {
  std::vector<Word> input;
  uint64_t quartets, words_per_quartet;
  std::vector<Word> output;
  std::vector<uint32_t> epsilon;
  std::vector<uint64_t> finished;  // the cycle in which each quartet's last word left
  std::vector<uint64_t> unused;  // of the top level: the cycles that the memory had left unused by then
};

// Each returns the cycles that the work took.
uint64_t drive_core(Job& job);
uint64_t drive_top(std::vector<Job>& jobs);
