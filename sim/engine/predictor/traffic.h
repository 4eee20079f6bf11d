// The words between a channel's memory and its clusters, cycle by cycle.
#pragma once

#include <algorithm>
#include <deque>

#include "formats.h"

// One memory, as sw/simulation/cpp/avalon.h has it.
class Bus {
 public:
  explicit Bus(const Machine& machine) : machine(machine) {}

  enum Moved { IDLE, READ, WRITE };

  Moved step(Cycles now, bool read_is_due, bool wants_to_write) {
    credit += machine.efficiency;
    const bool available = credit >= 1;
    credit -= available;
    if (now >= turned_at && read_is_due == faces_writes && (read_is_due || wants_to_write)) {
      faces_writes = !faces_writes;
      turned_at = now + machine.turnaround;
    }
    if (!available || now < turned_at) return IDLE;
    return faces_writes ? (wants_to_write && !read_is_due ? WRITE : IDLE) : (read_is_due ? READ : IDLE);
  }

 private:
  const Machine& machine;
  double credit = 0;
  bool faces_writes = false;
  Cycles turned_at = 0;
};

// Fetcher, dispenser and flusher, counting words.
class Traffic {
 public:
  explicit Traffic(const Machine& machine) : machine(machine), bus(machine) {}

  Cycles now = 0;

  // A command leaves the guide or the ledger.
  void queue(int action, int words) {
    for (int left = words; left > 0; left -= BURST_WORDS)
      bursts.push_back({now + TO_BUS, std::min(left, BURST_WORDS), left <= BURST_WORDS});
    orders.push_back({action, words});
    if (action == SUMS) flushes.push_back(words), unread_beats += words * BEATS_PER_WORD;
  }

  void step(int cycles = 1) {
    for (int k = 0; k < cycles; k++, now++) {
      ask();
      const auto moved = bus.step(now, !due.empty() && due.front() <= now, writable > 0);
      if (moved == Bus::READ) due.pop_front(), arrivals.push_back(now + TO_DISPENSER);
      dispense();
      flush(moved == Bus::WRITE);
    }
  }

  template <typename Condition>
  void step_while(Condition holds) {
    while (holds()) step();
  }

  bool is_dispensing() const { return !orders.empty() || now < next_word; }
  bool awaits_a_first_word() const { return now >= next_word; }
  bool is_reading_sums() const { return unread_beats; }
  bool is_flushing() const { return !flushes.empty() || now < acknowledged + TO_REST; }

 private:
  // The cycles that a signal takes from one part to the next, and those between two uses of a part.
  static constexpr int TO_BUS = 8, TO_DISPENSER = 3, TO_WRITER = 8, TO_REST = 3;
  static constexpr int BETWEEN_BURSTS = 3, BETWEEN_FLUSHES = 4;

  struct Burst {
    Cycles earliest;
    int words;
    bool ends_run;
  };
  struct Order {
    int action, words_left;
  };

  void ask() {
    if (bursts.empty() || now < std::max(next_ask, bursts.front().earliest)) return;
    if (reserved > FETCHER_DEPTH - BURST_WORDS) return;
    const Burst burst = bursts.front();
    bursts.pop_front();
    due.insert(due.end(), burst.words, now + machine.read_latency);
    reserved += burst.words;
    next_ask = now + BETWEEN_BURSTS + burst.ends_run;
  }

  void dispense() {
    if (now < next_word || arrivals.empty() || arrivals.front() > now) return;
    Order& order = orders.front();
    arrivals.pop_front();
    reserved--;
    old += order.action == SUMS;
    next_word = now + (IN_BEATS >> order.action & 1   ? BEATS_PER_WORD
                       : IN_SLOTS >> order.action & 1 ? SLOTS_PER_WORD
                                                      : 1);
    if (--order.words_left == 0) orders.pop_front(), next_word++;
  }

  void flush(bool wrote) {
    if (unread_beats && fresh_beats < FRESH_WORDS * BEATS_PER_WORD) unread_beats--, fresh_beats++;
    if (flushes.empty()) return;
    const bool has_both_words = old && fresh_beats >= BEATS_PER_WORD;  // from the memory and from the cluster
    const bool has_room = joined < flushes.front() && joined - written < WRITER_DEPTH;
    if (now >= next_join && has_both_words && has_room) {
      old--, fresh_beats -= BEATS_PER_WORD, next_join = now + 2;
      if (++joined % BURST_WORDS == 0) whole_bursts.push_back(now + TO_WRITER);
    }
    if (!whole_bursts.empty() && whole_bursts.front() <= now) whole_bursts.pop_front(), writable += BURST_WORDS;
    if (!wrote) return;
    writable--;
    acknowledged = now + machine.read_latency;
    if (++written == flushes.front()) flushes.pop_front(), joined = written = 0, next_join = now + BETWEEN_FLUSHES;
  }

  const Machine& machine;
  Bus bus;
  std::deque<Burst> bursts;
  std::deque<Order> orders;
  std::deque<int> flushes;
  std::deque<Cycles> due, arrivals, whole_bursts;
  Cycles next_ask = 0, next_word = 0, next_join = 0, acknowledged = 0;
  int reserved = 0, old = 0, unread_beats = 0, fresh_beats = 0, joined = 0, written = 0, writable = 0;
};
