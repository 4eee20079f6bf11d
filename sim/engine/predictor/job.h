// The cycles of one job in a cluster. It screens every quartet, but computes no integral.
#pragma once

#include <algorithm>
#include <deque>
#include <vector>

#include "formats.h"

// Walker, sorter and conductor, as the times at which quartets and batches pass each of them.
class Job {
 public:
  Job(const Machine& machine, const Loaded& loaded, int pair_cutoff, Profile& profile)
      : machine(machine), loaded(loaded), profile(profile), pair_cutoff(pair_cutoff) {}

  Cycles run(uint64_t bra_bits, int last_ket) {
    const uint64_t bras[2] = {bra_bits};
    const int first = BRAS_first.of(bras), last = BRAS_last.of(bras);
    const bool is_diagonal = BRAS_is_diagonal.of(bras);
    std::vector<Header> kets;
    for (int ket = 0; ket <= (is_diagonal ? last : last_ket); ket++) kets.emplace_back(loaded.kets, ket);
    for (int number = first; number <= last; number++) {
      const Header bra(loaded.bras, number);
      walk_row(bra, kets, is_diagonal ? number + 1 : last_ket + 1);
      if (bra.tails[0] + kets[0].tails[0] < pair_cutoff) break;
    }
    drain();
    const Cycles end = std::max(lanes_free, sorter_free + TO_CONDUCTOR) + transfer + machine.finishing + TO_IDLE;
    profile.filling += end - working;
    return end;
  }

 private:
  // The cycles that a signal takes from one part to the next.
  static constexpr int TO_SORTER = WALKER_LATENCY + 3, TO_POUR = 3, TO_CONDUCTOR = 8, TO_IDLE = 8, HOPELESS_LAG = 3;

  struct Header {
    int tails[MOST_DEPTH], functions[2];

    Header(Slots headers, int pair) {
      const uint64_t bits[3] = {headers[2 * pair], headers[2 * pair + 1]};
      for (int k = 0; k < MOST_DEPTH; k++) tails[k] = HEADER_tails.of(bits, k);
      for (int k = 0; k < 2; k++) functions[k] = HEADER_functions.of(bits, k);
    }
    // How many primitive pairs are kept, if a tail needs this level.
    int depth(int needed) const {
      return std::count_if(tails, tails + MOST_DEPTH, [&](int tail) { return tail >= needed; });
    }
  };

  void walk_row(const Header& bra, const std::vector<Header>& kets, int count) {
    for (int k = 0; k < count; k++) {
      wait_for_room();
      const int both = bra.tails[0] + kets[k].tails[0];
      if (both < pair_cutoff) {
        now += std::min(1 + HOPELESS_LAG, count - k);
        return;
      }
      const int weight = weight_of(bra, kets[k]);
      if (both + weight >= cutoff && both + weight < ceiling)
        sort(bra.depth(cutoff - weight - kets[k].tails[0]) * kets[k].depth(cutoff - weight - bra.tails[0]));
      now++;
    }
  }

  int weight_of(const Header& bra, const Header& ket) const {
    const int functions[] = {bra.functions[0], bra.functions[1], ket.functions[0], ket.functions[1]};
    int levels[N_PORTS], weight = 0;
    for (int port = 0; port < N_PORTS; port++) {
      const int row = functions[PORT_ROWS[port]], column = functions[PORT_COLUMNS[port]];
      const int element = row * BLOCK_FUNCTIONS + (column ^ row % 2);
      levels[port] = ports >> port & 1 ? loaded.tiles[port][element] >> DENSITY_level.offset : 0;
    }
    for (int port = 0; port < N_PORTS; port += 2) {
      const int own = levels[port], partner = levels[port + 1];
      weight = std::max(weight, differentiates ? own + partner : std::max(own, partner));
    }
    return weight;
  }

  // The walk pauses while its queue is full. The sorter's skid buffer holds two more.
  void wait_for_room() {
    for (;; queue.pop_front()) {
      if (!queue.empty() && queue.front().left <= now) continue;
      if (queue.size() < QUEUED + 2 || queue[QUEUED + 1].entered > now) return;
      now = queue.front().left;
    }
  }

  void sort(int primitives) {
    sorter_free = std::max(sorter_free, now + TO_SORTER) + 1;
    queue.push_back({now + WALKER_LATENCY + 1, sorter_free + 1});
    auto& bucket = buckets[std::lower_bound(BUCKET_TOPS, BUCKET_TOPS + BUCKETS, primitives) - BUCKET_TOPS];
    bucket.push_back(primitives);
    if (int(bucket.size()) == machine.lanes) pour(bucket);
  }

  // Gives each quartet of a bucket a seat in the next batch.
  void pour(std::vector<int>& bucket) {
    sorter_free += TO_POUR;
    for (int primitives : bucket) {
      if (!seated && batches >= SLOTS) sorter_free = std::max(sorter_free, freed[batches - SLOTS]);
      sorter_free++;
      deepest = std::max(deepest, primitives);
      total += primitives;
      if (++seated == machine.lanes) conduct();
    }
    bucket.clear();
  }

  void drain() {
    sorter_free = std::max(sorter_free, now + TO_SORTER) + 1;
    for (int k = BUCKETS - 1; k >= 0; k--) pour(buckets[k]);
    sorter_free += seated ? machine.lanes - seated : 0;
    if (seated) conduct();
  }

  // Runs the batch that is seated, and books its cycles.
  void conduct() {
    const Cycles begin = std::max(lanes_free, sorter_free + TO_CONDUCTOR);
    const Cycles primitive = roots * item + setting(SETTINGS_has_primitive) * wait(SETTINGS_primitive_wait);
    const Cycles closing = setting(SETTINGS_has_closing) * wait(SETTINGS_closing_wait);
    const Cycles items = deepest * primitive - item + wait(SETTINGS_last_item_wait) + closing;
    const Cycles summed = differentiates ? transfer + items : std::max(transfer, items);
    const Cycles digestion = wait(SETTINGS_after_wait) + differentiates * wait(SETTINGS_before_wait);
    if (batches++) freed.push_back(begin + machine.lane_delay + transfer);
    lanes_free = begin + summed + digestion;
    working += summed + digestion;

    const double real = double(seated) / machine.lanes, used = double(total) / machine.lanes / deepest;
    const double busy = std::min<double>(items, deepest * primitive_instructions + closing);
    profile.useful += used * busy;
    profile.roots += used * (items - busy);
    profile.padding += (real - used) * items;
    profile.transfers += real * (summed - items);
    profile.digestion += real * digestion;
    profile.empty_lanes += (1 - real) * (summed + digestion);
    seated = deepest = total = 0;
  }

  int setting(Field field) const { return field.of(loaded.settings); }
  Cycles wait(Field field) const { return setting(field) + TIMER_LAG; }

  const Machine& machine;
  const Loaded& loaded;
  Profile& profile;
  const int cutoff = SCREENING_cutoff.of(loaded.screening), ceiling = SCREENING_ceiling.of(loaded.screening);
  const int pair_cutoff;
  const int ports = setting(SETTINGS_ports), differentiates = setting(SETTINGS_differentiates);
  const int roots = setting(SETTINGS_last_root_row);
  const int primitive_instructions = setting(SETTINGS_item_start) - setting(SETTINGS_primitive_start) +
                                     roots * (setting(SETTINGS_closing_start) - setting(SETTINGS_item_start));
  const Cycles item = wait(SETTINGS_item_wait), transfer = wait(SETTINGS_transfer_wait);

  struct Queued {
    Cycles entered, left;
  };
  std::deque<Queued> queue;
  std::vector<int> buckets[BUCKETS];
  std::vector<Cycles> freed;  // when each batch gave its slot back
  Cycles now = 4, sorter_free = 0, lanes_free = wait(SETTINGS_once_wait), working = 0;
  int seated = 0, deepest = 0, total = 0, batches = 0;
};
