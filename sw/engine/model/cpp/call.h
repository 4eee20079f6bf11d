// What Python hands over. It reads these structures from this file.
#pragma once

#include "constants.h"
#include "tasks.h"
#include "vectors.h"

// y = sign · a · b + c, on slots of a program's memory.
struct Instruction {
  int32_t y, a, b, c, sign;
};

// One graph of a program, as machine code or else as instructions. The first slots are those of `record`.
struct Section {
  void (*code)(Vector* memory, const Vector* record, int64_t density);
  const Instruction* instructions;
  int64_t n_instructions;
};

struct Place {
  int32_t row, column, from_row_shell, from_column_shell;
};

// What one port moves, and the slot of its first step.
struct Traffic {
  const Place* places;
  int64_t n_steps, slot;
};

struct Program {
  Section before, primitive, item, closing, after;  // one that the program lacks has no instructions
  Traffic reads[N_PORTS], writes[N_PORTS];
  int64_t density_step[N_PORTS];  // from the elements of one density to those of the next, in slots and in tiles
  int64_t sum_matrix[N_PORTS];
  const double* constants;  // for the slots from `RECORD_SLOTS` on
  int64_t n_constants, first_total, n_totals, n_slots;
  int64_t item_form, primitive_form, n_roots;
  int64_t row_fields[N_SIDES], first_row_fields[N_SIDES];  // how many it needs of a bra's rows, and of a ket's
  const Real* root_table;  // [row, segment, field]
};

// The bras of one group, with the kets of several. A *group* is a run of pairs in one tile, falling in bound.
struct Task {
  int32_t program, bra_group, first_ket_group, end_ket_group;
};

struct Call {
  const Real* rows;
  const int32_t* tails;  // [k, pair], far below zero beyond the last
  const int32_t *row_shell, *column_shell, *first_row, *chunk;  // [pair]
  int64_t pair_stride;
  const int32_t* first_pair;  // [group + 1]
  const int32_t* first_function;  // [shell]
  const int32_t* first_shell;  // [block + 1]
  int64_t n_shells, n_blocks;

  const Real* densities;
  int64_t n_densities, density_stride, matrix_stride;
  const int32_t* levels;  // [2, shell, shell]
  const int32_t* tile_levels;  // [2, block, block] the largest in each tile
  int64_t differentiates, cutoff, floor, ceiling, rank, ranks;
  double blur;

  const Program* programs;
  const Task* task_list;

  // Shared by the threads.
  int64_t* sums;
  Tasks tasks;
  int64_t overflowed;

  int block_of(int shell) const { return first_function[shell] / BLOCK_FUNCTIONS; }
  int shells_in(int block) const { return first_shell[block + 1] - first_shell[block]; }
};

// A quartet that has passed screening, in one word: its bra and its ket by their local numbers, and their depths.
namespace ticket {
constexpr int BRA_BITS = 10, KET_BITS = 13, DEPTH_BITS = 4;
constexpr int KET = BRA_BITS, DEPTHS = KET + KET_BITS, WITH_ITSELF = DEPTHS + 2 * DEPTH_BITS;
constexpr int KET_DEPTH = DEPTHS, BRA_DEPTH = DEPTHS + DEPTH_BITS;
static_assert(WITH_ITSELF == 31 && GROUP_PAIRS <= 1 << BRA_BITS && MOST_DEPTH < 1 << DEPTH_BITS);

INLINE uint32_t field(uint32_t word, int first, int bits) { return word >> first & ((1u << bits) - 1); }
}  // namespace ticket

// Where a quartet finds its data: in the tile of each port, and in the rows. It is the bra's part plus the ket's.
typedef uint32_t Offsets __attribute__((vector_size(32), may_alias));
constexpr int BRA_ROW = N_PORTS, KET_ROW = N_PORTS + 1;
