// Predicts the cycles of one channel from the very buffers that it would read. It follows every visit and screens every
// quartet, but computes no integral. predict.py defines the constants, and a Field for each field of the formats.

#include <algorithm>
#include <array>
#include <cstdint>
#include <cstring>
#include <deque>
#include <map>
#include <tuple>
#include <vector>

namespace {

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

// Walker, sorter and conductor, as the times at which quartets and batches pass each of them.
class Job {
 public:
  Job(const Machine& machine, const Loaded& loaded, Profile& profile)
      : machine(machine), loaded(loaded), profile(profile) {}

  Cycles run(uint64_t bits) {
    const uint64_t job[2] = {bits};
    const int first = JOB_first_bra.of(job), last = JOB_last_bra.of(job), last_ket = JOB_last_ket.of(job);
    const bool is_diagonal = JOB_is_diagonal.of(job);
    std::vector<Header> kets;
    for (int ket = 0; ket <= (is_diagonal ? last : last_ket); ket++) kets.emplace_back(loaded.kets, ket);
    for (int bra = first; bra <= last; bra++)
      walk_row(Header(loaded.bras, bra), kets, is_diagonal ? bra + 1 : last_ket + 1);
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
    if (bucket.size() == machine.lanes) pour(bucket);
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
  const int pair_cutoff = SCREENING_pair_cutoff.of(loaded.screening);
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

struct Move {
  int action, words;
  bool operator<(const Move& other) const { return std::tie(action, words) < std::tie(other.action, other.words); }
};

struct VisitTime {
  Cycles until_run, until_end;
};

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

// Fetcher, dispenser and flusher cycle by cycle, counting words. A visit has the memory to itself.
class Visit {
 public:
  Visit(const Machine& machine, const std::vector<Move>& moves) : machine(machine), bus(machine), moves(moves) {
    for (const Move& move : moves) {
      for (int left = move.words; left > 0; left -= BURST_WORDS) bursts.push_back(std::min(left, BURST_WORDS));
      if (move.action == FLUSH) flushes.push_back(move.words), unread_beats += move.words * BEATS_PER_WORD;
    }
  }

  VisitTime run() {
    const Cycles unpacked = BEFORE_READS + machine.read_latency + UNPACKING;
    Cycles until_run = 0;
    for (now = BEFORE_READS + machine.read_latency + TO_FIRST_COMMAND; !until_run || !flushes.empty(); now++) {
      ask();
      const auto moved = bus.step(now, !due.empty() && due.front() <= now, writable > 0);
      if (moved == Bus::READ) due.pop_front(), arrivals.push_back(now + TO_DISPENSER);
      if (now >= unpacked) dispense();
      flush(moved == Bus::WRITE);
      if (!until_run && now >= unpacked && current == moves.size() && !unread_beats) until_run = now + TO_RUN;
    }
    return {until_run, std::max(until_run + SETTLING_CYCLES, acknowledged + TO_END)};
  }

 private:
  static constexpr int BEFORE_READS = 11, TO_FIRST_COMMAND = 12, UNPACKING = 22, TO_DISPENSER = 4;
  static constexpr int TO_RUN = 3, TO_END = 4, BURST_GAP = 3, TO_WRITER = 7, BETWEEN_FLUSHES = 4;

  void ask() {
    if (bursts.empty() || now < next_ask || reserved > FETCHER_DEPTH - BURST_WORDS) return;
    due.insert(due.end(), bursts.front(), now + machine.read_latency);
    reserved += bursts.front();
    bursts.pop_front();
    next_ask = now + BURST_GAP;
  }

  void dispense() {
    if (current == moves.size() || now < next_word || arrivals.empty() || arrivals.front() > now) return;
    const Move& move = moves[current];
    arrivals.pop_front();
    reserved--;
    old += move.action == FLUSH;
    next_word = now + (IN_BEATS >> move.action & 1 ? BEATS_PER_WORD : 1);
    if (++dispensed == move.words) current++, dispensed = 0, next_word++;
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
  const std::vector<Move>& moves;
  std::deque<int> bursts, flushes;
  std::deque<Cycles> due, arrivals, whole_bursts;
  Cycles now = 0, next_ask = 0, next_word = 0, next_join = 0, acknowledged = 0;
  size_t current = 0;
  int reserved = 0, dispensed = 0, old = 0, unread_beats = 0, fresh_beats = 0, joined = 0, written = 0, writable = 0;
};

struct Cluster {
  Loaded loaded{};
  Cycles idle_at = CLEARING_CYCLES;
  int64_t link = 0;
  bool is_halted = false;
};

void load(Loaded& loaded, int action, int port, Slots words) {
  if (action == TILE) loaded.tiles[port] = words;
  if (action == BRA_HEADERS) loaded.bras = words;
  if (action == KET_HEADERS) loaded.kets = words;
  if (action == SETTINGS) loaded.settings = words;
  if (action == SCREENING) loaded.screening = words;
}

struct Orders {
  std::vector<Move> moves;
  int ending = NOTHING;  // RUN, PAUSE or HALT
  uint64_t job = 0;
};

// Loads and links `cluster` as the commands of one visit say, and returns what will take time.
Orders obey(Slots commands, const Slots* buffers, Cluster& cluster) {
  Orders orders;
  cluster.link = 0;
  for (int k = 0; k < VISIT_WORDS * SLOTS_PER_WORD; k++) {
    const uint64_t command[2] = {commands[k]};
    const int action = COMMAND_action.of(command), offset = COMMAND_offset.of(command);
    if (action == NOTHING) {
      if (offset) cluster.link = offset;
    } else if (action == RUN || action == PAUSE || action == HALT) {
      orders.ending = action, orders.job = offset;
    } else {
      orders.moves.push_back({action, COMMAND_words.of(command)});
      if (action == FLUSH) continue;
      const Slots words = buffers[COMMAND_buffer.of(command)] + int64_t{offset} * SLOTS_PER_WORD;
      load(cluster.loaded, action, COMMAND_port.of(command), words);
    }
  }
  return orders;
}

}  // namespace

// `buffers` are those of hw.engine.words.BUFFERS, without the sums. Adds to `profile` all but `finished`.
extern "C" Cycles predict(const Machine* machine, const Slots* buffers, int64_t sum_words, Profile* profile) {
  std::vector<Cluster> clusters(machine->clusters);
  std::map<std::vector<Move>, VisitTime> known;  // visits with the same moves take the same time
  Cycles now = sum_words / machine->efficiency + machine->read_latency + 2 * BURST_WORDS;  // the sums are zeroed
  int64_t next_chain = 0;
  for (Cluster& cluster : clusters) profile->memory += cluster.idle_at;

  for (int turn = 0, active = clusters.size(); active; turn = (turn + 1) % clusters.size(), now++) {
    Cluster& cluster = clusters[turn];
    if (cluster.is_halted || cluster.idle_at > now) {
      // Skip the whole rounds in which no cluster will be waiting.
      Cycles soonest = INT64_MAX;
      for (const Cluster& each : clusters) soonest = each.is_halted ? soonest : std::min(soonest, each.idle_at);
      now += std::max<Cycles>(soonest - now, 0) / machine->clusters * machine->clusters;
      continue;
    }
    const Slots commands = buffers[0] + SLOTS_PER_WORD * (cluster.link ? cluster.link : next_chain);
    next_chain += cluster.link ? 0 : VISIT_WORDS;
    const auto [moves, ending, job] = obey(commands, buffers, cluster);
    const auto [entry, is_new] = known.try_emplace(moves);
    if (is_new) entry->second = Visit(*machine, moves).run();

    const Cycles served = now + (ending == RUN ? entry->second.until_run : entry->second.until_end);
    profile->memory += served - cluster.idle_at;
    cluster.idle_at = served + (ending == RUN ? Job(*machine, cluster.loaded, *profile).run(job) : 0);
    now += entry->second.until_end;
    cluster.is_halted = ending == HALT;
    active -= cluster.is_halted;
  }
  return now;
}
