// Tickets wait here until enough of one depth have come to fill the lanes.
#pragma once

#include "lanes.h"

class Queues {
 public:
  explicit Queues(Lanes& lanes) : lanes(lanes) {}

  void add(const uint32_t* tickets, const uint32_t* end) {
    if (are_alike(tickets, end)) {
      for (; end - tickets >= LENGTH; tickets += LENGTH) run_full(tickets);
    }
    for (; tickets < end; tickets++) {
      const uint32_t word = *tickets, depths = ticket::field(word, ticket::DEPTHS, 2 * ticket::DEPTH_BITS);
      const int place = lengths[depths];
      waiting[depths][place] = word;
      lengths[depths] = (place + 1) % LENGTH;
      if (__builtin_expect(place + 1 == LENGTH, false)) run_full(waiting[depths]);
    }
  }

  // Runs all that still wait. The queues are visited back and forth, so that neighbours are about equally deep.
  void drain() {
    uint32_t batch[LANES];
    int count = 0;
    for (int bra_depth = MOST_DEPTH; bra_depth > 0; bra_depth--) {
      for (int k = 0; k < MOST_DEPTH; k++) {
        const int depths = bra_depth << ticket::DEPTH_BITS | (bra_depth % 2 ? MOST_DEPTH - k : k + 1);
        int& length = lengths[depths];
        for (; length >= LANES; length -= LANES) lanes.run(waiting[depths] + length - LANES, false);
        while (length) {
          batch[count++] = waiting[depths][--length];
          if (count == LANES) lanes.run(batch, true), count = 0;
        }
      }
    }
    if (count) {
      std::fill(batch + count, batch + LANES, ticket::field(batch[0], 0, ticket::DEPTHS));
      lanes.run(batch, true);
    }
  }

 private:
  static constexpr int LENGTH = 64, N_QUEUES = (MOST_DEPTH + 1) << ticket::DEPTH_BITS;

  // `LENGTH` tickets. Neighbours share a bra, and lanes that add to the same sums wait for each other.
  // So a batch takes every ninth ticket, whose kets differ too.
  void run_full(const uint32_t* tickets) {
    uint32_t dealt[LENGTH];
    _Pragma("GCC unroll 64") for (int k = 0; k < LENGTH; k++) dealt[k] = tickets[k * 9 % LENGTH];
    for (int first = 0; first < LENGTH; first += LANES) lanes.run(dealt + first, false);
  }

  // As with an uncontracted basis. They then need no queue.
  static bool are_alike(const uint32_t* tickets, const uint32_t* end) {
    uint32_t differences = 0;
    for (const uint32_t* next = tickets; next < end; next++) differences |= *next ^ *tickets;
    return !ticket::field(differences, ticket::DEPTHS, 2 * ticket::DEPTH_BITS);
  }

  Lanes& lanes;
  int lengths[N_QUEUES] = {};
  uint32_t waiting[N_QUEUES][LENGTH];
};
