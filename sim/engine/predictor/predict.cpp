// Predicts the cycles of one channel from the very buffers that it would read. This file is the server's part.

#include <algorithm>
#include <utility>
#include <vector>

#include "formats.h"
#include "job.h"
#include "traffic.h"

namespace {

struct Extent {
  int offset = 0, words = 0;
  bool operator==(const Extent& other) const { return offset == other.offset && words == other.words; }
};

struct Find {
  int ket, pair_cutoff;
};

struct Cluster {
  Loaded loaded{};
  Extent held[CHAIN][N_PORTS];  // by action
  Slots chain = nullptr;
  int scan = 0, program = 0;
  std::vector<Find> finds;
  Cycles idle_at = CLEARING_CYCLES;
  bool is_halted = false;
};

// Guide, scout and ledger. A visit has the memory to itself.
class Server {
 public:
  Server(const Machine& machine, const Slots* buffers, Profile& profile)
      : machine(machine), buffers(buffers), profile(profile), traffic(machine) {}

  // Returns when the visit ends.
  Cycles visit(Cluster& cluster, Cycles begin) {
    traffic.now = begin;
    traffic.step(TO_GUIDE);
    find_work(cluster);
    cluster.is_halted = CHAIN_halts.of(cluster.chain);
    const Find find = cluster.is_halted ? Find{} : cluster.finds.back();
    std::vector<Extent> lists = {{CHAIN_bra_commands.of(cluster.chain), 1}};
    if (!cluster.is_halted) {
      lists.push_back({CHAIN_program_commands.of(cluster.chain) + cluster.program, 1});
      lists.push_back({find.ket * KET_WORDS, KET_WORDS});
      if (cluster.program++ == CHAIN_last_program.of(cluster.chain)) cluster.program = 0, cluster.finds.pop_back();
    }
    const int last_ket = obey(cluster, lists);

    traffic.step(TO_ORDERS);
    traffic.step_while([&] { return traffic.is_dispensing() || traffic.is_reading_sums(); });
    traffic.step(TO_RUN);
    profile.memory += traffic.now - cluster.idle_at;
    cluster.idle_at = traffic.now;
    if (!cluster.is_halted)
      cluster.idle_at +=
          Job(machine, cluster.loaded, find.pair_cutoff, profile).run(CHAIN_bras.of(cluster.chain), last_ket);
    traffic.step(SETTLING_CYCLES);
    traffic.step_while([&] { return traffic.is_flushing(); });
    return traffic.now;
  }

 private:
  // The cycles that a signal takes from one part to the next.
  static constexpr int TO_GUIDE = 3, TO_OPENED = 2, TO_FINDS = SCOUT_LATENCY + 1, TO_LEDGER = 3, TO_ORDERS = 5,
                       TO_RUN = 3;

  Slots word(int buffer, int64_t offset) const { return buffers[buffer] + offset * SLOTS_PER_WORD; }

  void await_words() {
    traffic.step_while([&] { return traffic.is_dispensing(); });
  }

  // Until the cluster has a find, or the chain that halts.
  void find_work(Cluster& cluster) {
    for (traffic.step(cluster.chain != nullptr); cluster.finds.empty(); traffic.step()) {
      if (cluster.chain && cluster.scan > CHAIN_first_ket.of(cluster.chain) / SCAN_KETS) {
        cluster.scan--;
        traffic.step();
      } else {
        traffic.queue(CHAIN, 1);
        await_words();
        traffic.step(TO_OPENED);
        cluster.chain = word(SCRIPT_BUFFER, next_chain);
        if (CHAIN_halts.of(cluster.chain)) return;
        next_chain++;
        cluster.scan = CHAIN_last_ket.of(cluster.chain) / SCAN_KETS;
      }
      scan(cluster);
    }
  }

  void scan(Cluster& cluster) {
    const int first = cluster.scan * SCAN_KETS,
              last = std::min(first + SCAN_KETS - 1, CHAIN_last_ket.of(cluster.chain));
    traffic.queue(CUTOFFS, CHAIN_cutoff_words.of(cluster.chain));
    traffic.queue(KETS, (last - first) / SLOTS_PER_WORD + 1);
    await_words();
    traffic.step(TO_FINDS);

    const Slots row = word(DENSITIES_BUFFER, CHAIN_cutoffs.of(cluster.chain));
    for (int number = std::max(first, CHAIN_first_ket.of(cluster.chain)); number <= last; number++) {
      const Slots ket = buffers[DENSITIES_BUFFER] + number;
      const auto beside = [&](int shell) { return Field{0, CUTOFF_BITS}.of(row, KET_blocks.of(ket, shell)); };
      const int pair_cutoff = std::min({KET_pair_cutoff.of(ket), beside(0), beside(1)});
      if (CHAIN_level.of(cluster.chain) + KET_level.of(ket) >= pair_cutoff)
        cluster.finds.push_back({number, pair_cutoff});
    }
  }

  // Reads the lists of commands and passes them through the ledger. Returns the last ket.
  int obey(Cluster& cluster, const std::vector<Extent>& lists) {
    for (const Extent& list : lists) traffic.queue(COMMANDS, list.words);
    traffic.step_while([&] { return traffic.awaits_a_first_word(); });
    traffic.step(TO_LEDGER);
    for (const Extent& list : lists)
      for (int k = 0; k < list.words * SLOTS_PER_WORD; k++) {
        const uint64_t command[2] = {word(TABLES_BUFFER, list.offset)[k]};
        const int action = COMMAND_action.of(command);
        if (action == NOTHING) continue;
        traffic.step(action == ROW ? 3 : 4);
        if (action == RUN || action == HALT) return COMMAND_offset.of(command);
        note(cluster, command);
      }
    return 0;
  }

  void note(Cluster& cluster, Slots command) {
    const int action = COMMAND_action.of(command), port = COMMAND_port.of(command), in_row = COMMAND_in_row.of(command);
    const Extent row = in_row ? cluster.held[ROW][in_row / 2] : Extent{};
    const Extent wanted = {COMMAND_offset.of(command) + row.offset, COMMAND_words.of(command) | row.words};
    const Extent old = std::exchange(cluster.held[action][port], wanted);
    if (action == ROW || old == wanted) return;
    if (action == SUMS) return flush(old);

    traffic.queue(action, wanted.words);
    const Slots words = word(COMMAND_buffer.of(command), wanted.offset);
    if (action == TILE) cluster.loaded.tiles[port] = words;
    if (action == BRA_HEADERS) cluster.loaded.bras = words;
    if (action == KET_HEADERS) cluster.loaded.kets = words;
    if (action == SETTINGS) cluster.loaded.settings = words;
    if (action == SCREENING) cluster.loaded.screening = words;
  }

  void flush(Extent tile) {
    if (!tile.words) return;
    traffic.step(2);
    if (flushed.size() == MOST_FLUSHES || std::count(flushed.begin(), flushed.end(), tile.offset))
      traffic.step_while([&] { return traffic.is_flushing(); });
    if (!traffic.is_flushing()) flushed.clear();
    flushed.push_back(tile.offset);
    traffic.queue(SUMS, tile.words);
  }

  const Machine& machine;
  const Slots* buffers;
  Profile& profile;
  Traffic traffic;
  int64_t next_chain = 0;
  std::vector<int> flushed;  // the tiles since the flusher was last at rest
};

}  // namespace

// `buffers` are those of hw.engine.words.BUFFERS, without the sums. Adds to `profile` all but `finished`.
extern "C" Cycles predict(const Machine* machine, const Slots* buffers, int64_t sum_words, Profile* profile) {
  std::vector<Cluster> clusters(machine->clusters);
  Server server(*machine, buffers, *profile);
  const Cycles zeroing = sum_words / machine->efficiency + machine->read_latency + 2 * BURST_WORDS;
  Cycles now = std::max<Cycles>(zeroing, LEDGER_CLEARING_CYCLES);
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
    now = server.visit(cluster, now);
    active -= cluster.is_halted;
  }
  return now;
}
