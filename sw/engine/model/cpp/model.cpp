// One thread's part of a build: it takes tasks, screens their quartets, and queues those that pass.
#include <memory>

#include "queues.h"

namespace {

class Worker {
 public:
  explicit Worker(Call& call) : call(call), tiles(call), lanes(call, tiles), queues(lanes) {}

  void run() {
    take_tasks(call.tasks, [&](int64_t number) {
      run_task(call.task_list[number]);
      if (lanes.has_overflowed()) {
        __atomic_store_n(&call.overflowed, 1, __ATOMIC_RELAXED);
        call.tasks.stop_all();
      }
    });
  }

 private:
  enum Shell { A, B, C, D };

  struct Bra {
    int32_t tails[MOST_DEPTH], a, b, level_ab, wanted_residue;
  };

  // The ticket fields, and what decides them, of one ket in each lane.
  struct Kets {
    Ints tails[MOST_DEPTH], pair, level_cd, residue, ticket;
    Ints with_c[2][BLOCK_FUNCTIONS], with_d[2][BLOCK_FUNCTIONS];  // the levels with each shell of blocks A and B
    bool have_tails;  // one has more than a single primitive pair
  };

  void run_task(const Task& task) {
    tiles.start(call.programs[task.program]);
    lanes.start(call.programs[task.program]);
    first_bra = call.first_pair[task.bra_group];
    n_bras = call.first_pair[task.bra_group + 1] - first_bra;
    blocks[A] = call.block_of(call.row_shell[first_bra]), blocks[B] = call.block_of(call.column_shell[first_bra]);
    read_bras();
    for (int group = task.first_ket_group; group < task.end_ket_group; group++) {
      if (tiles.is_full() || n_kets + GROUP_PAIRS + INT_LANES > 1 << ticket::KET_BITS) finish();
      run_job(call.first_pair[group], call.first_pair[group + 1]);
    }
    finish();
  }

  void finish() {
    queues.drain();
    tiles.close_all();
    n_kets = 0;
  }

  int level(int matrix, int row, int column) const { return level_row(matrix, row)[column]; }
  const int32_t* level_row(int matrix, int row) const {
    return call.levels + (matrix * call.n_shells + row) * call.n_shells;
  }

  void read_bras() {
    for (int k = 0; k < n_bras; k++) {
      const int pair = first_bra + k, a = call.row_shell[pair], b = call.column_shell[pair];
      Bra& bra = bras[k];
      for (int tail = 0; tail < MOST_DEPTH; tail++) bra.tails[tail] = call.tails[tail * call.pair_stride + pair];
      bra.a = a - call.first_shell[blocks[A]], bra.b = b - call.first_shell[blocks[B]];
      bra.level_ab = level(0, a, b);
      bra.wanted_residue = call.ranks > 1 ? (call.rank + call.ranks - call.chunk[pair] % call.ranks) % call.ranks : 0;
    }
  }

  // No quartet of the four blocks has a larger weight.
  int largest_weight() const {
    int on[N_PORTS];
    for (int port = 0; port < N_PORTS; port++) {
      const int64_t row = IS_EXCHANGE[port] * call.n_blocks + blocks[ROW_SHELL[port]];
      on[port] = call.tile_levels[row * call.n_blocks + blocks[COLUMN_SHELL[port]]];
    }
    if (call.differentiates) return std::max({on[0] + on[1], on[2] + on[3], on[4] + on[5]}) - UNIT_LEVEL;
    return *std::max_element(on, on + N_PORTS);
  }

  void run_job(int first_ket, int end_ket) {
    blocks[C] = call.block_of(call.row_shell[first_ket]), blocks[D] = call.block_of(call.column_shell[first_ket]);
    const int least_levels = std::max(call.cutoff, call.floor) - largest_weight();
    bool is_open = false;
    for (int ket = first_ket, strong_bras = n_bras; ket < end_ket && !call.tasks.is_stopped(); ket += INT_LANES) {
      while (strong_bras && bras[strong_bras - 1].tails[0] + call.tails[ket] < least_levels) strong_bras--;
      if (!strong_bras) return;
      const int count = std::min(INT_LANES, end_ket - ket);
      read_kets(ket, count);
      const int first = std::max(0, ket - first_bra);
      const uint32_t* end = call.differentiates ? screen<true>(first, strong_bras) : screen<false>(first, strong_bras);
      if (end == passed) continue;
      if (!is_open) open_tiles(), is_open = true;
      for (int k = 0; k < count; k++) lanes.ket_offsets[n_kets++] = ket_offsets(ket + k);
      queues.add(passed, end);
    }
  }

  void read_kets(int first, int count) {
    Ints lane, c, d;
    for (int k = 0; k < INT_LANES; k++) {
      const int pair = first + std::min(k, count - 1);
      lane[k] = k, c[k] = call.row_shell[pair], d[k] = call.column_shell[pair];
      kets.level_cd[k] = level(0, c[k], d[k]);
      kets.residue[k] = call.ranks > 1 ? call.chunk[pair] % call.ranks : 0;
    }
    for (int k = 0; k < MOST_DEPTH; k++) kets.tails[k] = load<Ints>(call.tails + k * call.pair_stride + first);
    kets.have_tails = call.first_row[first + count] - call.first_row[first] > count;
    kets.pair = lane < count ? lane + first : Ints{} + INT32_MAX;  // after every bra, so it never passes
    kets.ticket = (lane + n_kets) << ticket::KET;

    const int first_c = call.first_shell[blocks[C]], first_d = call.first_shell[blocks[D]];
    for (int side : {A, B}) {
      for (int shell = 0, n = call.shells_in(blocks[side]); shell < n; shell++) {
        const int32_t* levels = level_row(1, call.first_shell[blocks[side]] + shell);
        kets.with_c[side][shell] = looked_up<BLOCK_FUNCTIONS>(levels + first_c, c - first_c);
        kets.with_d[side][shell] = looked_up<BLOCK_FUNCTIONS>(levels + first_d, d - first_d);
      }
    }
  }

  // The rule of `Build`, for some bras with `kets`. Returns the end of the tickets in `passed`.
  template <bool DIFFERENTIATES>
  uint32_t* screen(int first, int end) {
    const int cutoff = call.cutoff, floor = std::max(call.cutoff, call.floor), ceiling = call.ceiling;
    uint32_t* next = passed;
    for (int k = first; k < end; k++) {
      const Bra& bra = bras[k];
      const Ints ac = kets.with_c[A][bra.a], ad = kets.with_d[A][bra.a];
      const Ints bc = kets.with_c[B][bra.b], bd = kets.with_d[B][bra.b], ab = Ints{} + bra.level_ab;
      const Ints weight = DIFFERENTIATES ? larger(ab + kets.level_cd, larger(ac + bd, ad + bc)) - UNIT_LEVEL
                                         : larger(larger(ab, kets.level_cd), larger(larger(ac, bd), larger(ad, bc)));
      const Ints level = weight + kets.tails[0] + bra.tails[0];
      const Ints passes =
          (level >= floor) & (level < ceiling) & (kets.pair <= first_bra + k) & (kets.residue == bra.wanted_residue);

      const Ints least_bra = cutoff - weight - kets.tails[0], least_ket = cutoff - bra.tails[0] - weight;
      Ints word = kets.ticket + (k + (1 << ticket::BRA_DEPTH) + (1 << ticket::KET_DEPTH));
      if (bra.tails[1] >= 0) {
        UNROLLED for (int tail = 1; tail < MOST_DEPTH; tail++) {
          word = least_bra <= bra.tails[tail] ? word + (1 << ticket::BRA_DEPTH) : word;
        }
      }
      if (kets.have_tails) {
        UNROLLED for (int tail = 1; tail < MOST_DEPTH; tail++) {
          word = least_ket <= kets.tails[tail] ? word + (1 << ticket::KET_DEPTH) : word;
        }
      }
      next = appended(next, kets.pair == first_bra + k ? word | INT32_MIN : word, passes);
    }
    return next;
  }

  // A port's offset is its tile's, plus a step for the row's shell, plus a step for the column's.
  void open_tiles() {
    Offsets steps[4] = {};
    for (int port = 0; port < N_PORTS; port++) {
      const int row = ROW_SHELL[port], column = COLUMN_SHELL[port];
      corners[port] = tiles.open(port, blocks[row], blocks[column]);
      // The bras' offsets serve every job of a task, so they must not depend on the size of a ket's block.
      steps[row][port] = tiles.couple_step(port);
      steps[column][port] = tiles.couple_step(port) * call.shells_in(blocks[row]);
    }
    step_c = steps[C], step_d = steps[D];
    if (n_kets) return;
    for (int k = 0; k < n_bras; k++) {
      Offsets offsets = steps[A] * uint32_t(bras[k].a) + steps[B] * uint32_t(bras[k].b);
      offsets[BRA_ROW] = call.first_row[first_bra + k] * ROW_FIELDS;
      lanes.bra_offsets[k] = offsets;
    }
  }

  INLINE Offsets ket_offsets(int pair) const {
    const uint32_t c = call.row_shell[pair] - call.first_shell[blocks[C]];
    const uint32_t d = call.column_shell[pair] - call.first_shell[blocks[D]];
    Offsets offsets = corners + step_c * c + step_d * d;
    offsets[KET_ROW] = call.first_row[pair] * ROW_FIELDS;
    return offsets;
  }

  Call& call;
  Tiles tiles;
  Lanes lanes;
  Queues queues;

  int blocks[4], first_bra = 0, n_bras = 0, n_kets = 0;
  Offsets corners = {}, step_c, step_d;
  Bra bras[GROUP_PAIRS];
  Kets kets;
  uint32_t passed[(GROUP_PAIRS + 1) * INT_LANES];
};

}  // namespace

EXPORTED int work(Call* call) {
  const FlushToZero flushing;
  return guarded(call->tasks, [&] { std::make_unique<Worker>(*call)->run(); });
}
