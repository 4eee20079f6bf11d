// Runs a program on one quartet in each lane: rows, roots, items, and then J and K or forces.
#pragma once

#include <array>
#include <utility>

#include "roots.h"
#include "tiles.h"

class Lanes {
 public:
  Offsets bra_offsets[1 << ticket::BRA_BITS], ket_offsets[1 << ticket::KET_BITS];  // by local number

  Lanes(const Call& call, Tiles& tiles) : call(call), tiles(tiles), blur(splat(call.blur)) {}

  void start(const Program& next) {
    program = &next;
    slots.assign(next.n_slots, Slot{});
    memory = &slots.data()->value;
    for (int k = 0; k < next.n_constants; k++) memory[RECORD_SLOTS + k] = splat(next.constants[k]);
    table = next.root_table;
    if constexpr (TABLE_IS_BY_FIELD) {
      for (int row = 0; row <= next.n_roots; row++) {
        for (int segment = 0; segment < SEGMENTS; segment++) {
          for (int field = 0; field < TABLE_FIELDS; field++) by_field[row][field][segment] = *table++;
        }
      }
      table = &by_field[0][0][0];
    }
    contract = contractions(std::make_index_sequence<N_ITEM_FORMS>())[next.item_form];
  }

  // `LANES` tickets. If they are `mixed`, their depths differ, and may be 0 for a lane with nothing to do.
  void run(const uint32_t* tickets, bool mixed) {
    admit(tickets, mixed);
    if (!call.differentiates) (this->*contract)();  // integrals are the same for every density, but forces are not
    call.n_densities == 1 ? digest(0, 1) : digest_stack();
  }

  bool has_overflowed() const {
    for (int lane = 0; lane < LANES; lane++) {
      if (overflows[lane] & SIGN) return true;
    }
    return false;
  }

 private:
  static constexpr RealBits SIGN = RealBits{1} << (8 * sizeof(Real) - 1);
  static constexpr int ITEMS_AT_ONCE = 8;  // each stage runs on several, so that the CPU can overlap them
  static_assert(ITEMS_AT_ONCE >= MOST_ROOTS);

  struct Slot {
    Vector value;
  };
  struct Column {  // one of the `Offsets` of every lane
    const uint32_t* first;
    INLINE uint32_t operator()(int lane) const { return first[lane * sizeof(Offsets) / sizeof *first]; }
  };
  struct Side {
    Vector rows[MOST_DEPTH][ROW_FIELDS];
    int depth;
  };

  INLINE void admit(const uint32_t* tickets, bool mixed) {
    using namespace ticket;
    UNROLLED for (int lane = 0; lane < LANES; lane++) {
      const uint32_t word = tickets[lane];
      offsets[lane] = bra_offsets[field(word, 0, BRA_BITS)] + ket_offsets[field(word, KET, KET_BITS)];
    }
    for (int lane = 0; lane < LANES; lane++) share[lane] = 1 - Real(0.5) * int(tickets[lane] >> WITH_ITSELF);
    read_rows(bra, BRA_ROW, tickets, BRA_DEPTH, mixed);
    read_rows(ket, KET_ROW, tickets, KET_DEPTH, mixed);
  }

  INLINE void read_rows(Side& side, int row, const uint32_t* tickets, int depth_at, bool mixed) {
    const auto n_fields = [=](int k) { return (k ? program->row_fields : program->first_row_fields)[row - BRA_ROW]; };
    const auto depth = [=](int lane) -> int { return ticket::field(tickets[lane], depth_at, ticket::DEPTH_BITS); };
    side.depth = depth(0);
    if (!mixed) {
      for (int k = 0; k < side.depth; k++)
        gather(call.rows + k * ROW_FIELDS, offsets_of(row), n_fields(k), side.rows[k]);
      return;
    }
    uint32_t depths[LANES], places[LANES], deepest = 0;
    for (int lane = 0; lane < LANES; lane++) depths[lane] = depth(lane), deepest = std::max(deepest, depths[lane]);
    for (int lane = 0; lane < LANES; lane++) places[lane] = offsets[lane][row];
    side.depth = deepest;
    // A lane that has run out repeats its last row with K = 0, which adds nothing.
    for (uint32_t k = 0; k < deepest; k++) {
      const uint32_t* now = opaque(places);
      gather(call.rows, [=](int lane) { return now[lane]; }, n_fields(k), side.rows[k]);
      RealBits keep[LANES];
      for (int lane = 0; lane < LANES; lane++) keep[lane] = -RealBits(k < depths[lane]);
      for (int lane = 0; lane < LANES; lane++) places[lane] += k + 1 < depths[lane] ? ROW_FIELDS : 0;
      side.rows[k][FIELD_K] = Vector(Bits(side.rows[k][FIELD_K]) & load<Bits>(keep));
    }
  }

  INLINE Column offsets_of(int which) const { return {reinterpret_cast<const uint32_t*>(offsets) + which}; }

  // The elements of several densities lie end to end, in a tile as in the slots. Moved together, they fill their runs.
  INLINE void digest(int first, int count) {
    for (int port = 0; port < N_PORTS; port++) {
      const Traffic& reads = program->reads[port];
      const int64_t step = program->density_step[port], n_elements = (count - 1) * step + reads.n_steps;
      read_elements(tiles.densities() + first * step, port, memory + reads.slot, n_elements);
    }
    for (int density = 0; density < count; density++) {
      if (call.differentiates) execute_for(density, program->before), (this->*contract)();
      execute_for(density, program->after);
    }
    for (int port = 0; port < N_PORTS; port++) {
      const Traffic& writes = program->writes[port];
      const int64_t step = program->density_step[port], n_terms = (count - 1) * step + writes.n_steps;
      Vector* terms = memory + writes.slot;
      for (int64_t k = n_terms; first && k % RUN; k++) *opaque(terms + k) = Vector{};  // left by the densities before
      add_terms(tiles.sums() + first * step, port, terms, n_terms);
    }
  }

  __attribute__((noinline)) void digest_stack() {
    for (int first = 0; first < call.n_densities; first += DENSITIES_AT_ONCE) {
      digest(first, std::min<int>(DENSITIES_AT_ONCE, call.n_densities - first));
    }
  }

  INLINE void read_elements(const Real* densities, int port, Vector* into, int64_t count) {
    int64_t k = 0;
    for (; k + 1 < count; k += RUN) gather_run(densities + k, offsets_of(port), opaque(into + k));
    if (k < count) gather_one(densities + k, offsets_of(port), into[k]);
  }

  // The terms beyond `count`, up to a whole run, must be 0.
  INLINE void add_terms(int64_t* sums, int port, const Vector* terms, int64_t count) {
    const RealBits headroom = SIGN - load<RealBits>(&TERM_LIMIT);  // carries into the sign from the limit on
    const Column offset = offsets_of(port);
    Bits seen = overflows;
    int64_t k = 0;
    for (; k + 1 < count; k += RUN) {
      const Bits sizes = largest_sizes(terms + k);
      seen |= sizes + headroom;
      add_run(sums + k, offset, terms + k, sizes);
    }
    if (k < count) {
      seen |= (Bits(terms[k]) & ~SIGN) + headroom;
      add_one(sums + k, offset, terms[k]);
    }
    overflows = seen;
  }

  // The running sums over the primitives, with the ket's running fastest, and over the roots.
  template <int FORM>
  void contract_with() {
    const int n_roots = program->n_roots, at_once = ITEMS_AT_ONCE / n_roots;
    Vector* totals = memory + program->first_total;
    for (int k = 0, n = program->n_totals; k < n; k++) *opaque(totals + k) = Vector{};  // memset is slower

    for (int left = bra.depth * ket.depth, i = 0, j = 0; left > 0; left -= at_once) {
      const int count = std::min(left, at_once);
      for (int k = 0; k < count; k++) {
        bra_rows[k] = bra.rows[i], ket_rows[k] = ket.rows[j];
        argument(bra_rows[k], ket_rows[k], blur, share, arguments[k]);
        const bool wraps = ++j == ket.depth;
        i += wraps, j = wraps ? 0 : j;
      }
      for (int k = 0; k < count; k++) {
        for (int root = 0; root < n_roots; root++) {
          fill<ITEM_FORMS[FORM]>(records[k * n_roots + root], PRIMITIVE_ROW + 1 + root, k);
        }
      }
      if (program->primitive.n_instructions) {
        run_with_primitives(count);
      } else {
        for (int k = 0; k < count * n_roots; k++) execute(program->item, records[k]);
      }
    }
    if (program->closing.n_instructions) close();
  }

  __attribute__((noinline)) void run_with_primitives(int count) {
    for (int k = 0; k < count; k++) {
      if (program->primitive_form) {
        fill<PRIMITIVE_FORMS[1]>(primitive_records[k], PRIMITIVE_ROW, k);
      } else {
        fill<PRIMITIVE_FORMS[0]>(primitive_records[k], PRIMITIVE_ROW, k);
      }
    }
    for (int k = 0, item = 0; k < count; k++) {
      execute(program->primitive, primitive_records[k]);
      for (int root = 0; root < program->n_roots; root++) execute(program->item, records[item++]);
    }
  }

  // The record of one row of the root table, for primitive `k` of those in hand.
  template <int FORM>
  INLINE void fill(Vector* record, int row, int k) const {
    Vector polynomials[TABLE_FIELDS];
    look_up_root(table + row * SEGMENTS * TABLE_FIELDS, arguments[k].segment, polynomials);
    make_record<FORM>(bra_rows[k], ket_rows[k], arguments[k], polynomials, record);
  }

  // At the closing row's root of 0, the C of each shell is its field of the row.
  INLINE void close() {
    Vector* record = records[0];
    for (int k = 0; k < SLOT_CC - SLOT_CA; k++) {
      record[SLOT_CA + k] = bra.rows[0][FIELD_PA + k], record[SLOT_CC + k] = ket.rows[0][FIELD_PA + k];
    }
    execute(program->closing, record);
  }

  using Contraction = void (Lanes::*)();
  template <size_t... FORM>
  static std::array<Contraction, sizeof...(FORM)> contractions(std::index_sequence<FORM...>) {
    return {&Lanes::contract_with<FORM>...};
  }

  INLINE void execute(const Section& section, const Vector* record) {
#if defined(X86)
    section.code(memory, record, 0);
#else
    Vector* const at = memory;
    if (record != at) std::memcpy(at, record, RECORD_SLOTS * sizeof(Vector));
    for (const Instruction *next = section.instructions, *end = next + section.n_instructions; next < end; next++) {
      const Instruction step = *next;
      const auto runs = [=](int slot) { return reinterpret_cast<Run*>(at + slot); };
      const Run sign = Real(step.sign) - Run{};
      UNROLLED for (int k = 0; k < SQUARES; k++) {
        runs(step.y)[k] = sign * runs(step.a)[k] * runs(step.b)[k] + runs(step.c)[k];
      }
    }
#endif
  }

  // For a section that reads or writes the ports' slots of one of the densities in hand.
  INLINE void execute_for(int density, const Section& section) {
#if defined(X86)
    section.code(memory, memory, density);
#else
    swap_with_first(density), execute(section, memory), swap_with_first(density);
#endif
  }

  // The interpreter knows only the slots of the first density.
  void swap_with_first(int density) {
    for (int port = 0; density && port < N_PORTS; port++) {
      for (const Traffic& traffic : {program->reads[port], program->writes[port]}) {
        Slot* first = slots.data() + traffic.slot;
        std::swap_ranges(first, first + traffic.n_steps, first + density * program->density_step[port]);
      }
    }
  }

  const Call& call;
  Tiles& tiles;
  const Program* program = nullptr;
  Contraction contract = nullptr;
  std::vector<Slot> slots;
  Vector* memory = nullptr;
  const Real* table = nullptr;
  alignas(64) Real by_field[MOST_ROOTS + 1][TABLE_FIELDS][TABLE_IS_BY_FIELD ? SEGMENTS : 1];

  const Vector blur;
  Vector share;
  Bits overflows = {};
  Offsets offsets[LANES];
  Side bra = {}, ket = {};
  const Vector *bra_rows[ITEMS_AT_ONCE], *ket_rows[ITEMS_AT_ONCE];  // of the primitives in hand
  Argument arguments[ITEMS_AT_ONCE];
  Vector records[ITEMS_AT_ONCE][RECORD_SLOTS] = {}, primitive_records[ITEMS_AT_ONCE][RECORD_SLOTS] = {};
};
