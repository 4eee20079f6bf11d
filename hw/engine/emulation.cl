// A channel with one cluster of one lane. It follows the same script, and runs the same instructions, as the RTL.
// Sums are whole numbers, so it does not matter that the RTL takes the quartets in another order.

typedef __global const ulong *Slots;

#define TILE_ELEMENTS (BLOCK_FUNCTIONS * BLOCK_FUNCTIONS)
#define BEAT_SLOTS 2  // of a header
#define OVERFLOWED (1ul << SUM_BITS)

typedef struct {
    uint offset, words;
} Extent;

// Nothing changes the input buffers during a job, so a load only has to note where its words are.
typedef struct {
    Slots loaded[ACTION_CHAIN];  // by action
    Slots tiles[PORTS];
    Extent rows[BRA_SHELLS], sum_tiles[PORTS];
    uint a[A_DEPTH], b[B_DEPTH], c[C_DEPTH], exchange[EXCHANGE_DEPTH], record[ITEM_FIELDS];
    ulong sums[PORTS][TILE_ELEMENTS];
    ulong overflowed;
} Cluster;

typedef struct {
    Slots headers[2];    // of the bra and the ket
    uint depths[2];      // their primitive pairs that pass screening
    uint functions[4];   // where the shells a, b, c and d start within their blocks
    bool counts_half;
} Quartet;

static uint bits(ulong slot, int offset, int width) { return slot >> offset & ((1ul << width) - 1); }

static uint field(Slots slots, int offset, int width) {
    const int shift = offset % 64;
    const ulong beyond = shift + width > 64 ? slots[offset / 64 + 1] << (64 - shift) : 0;
    return bits(slots[offset / 64] >> shift | beyond, 0, width);
}

// Element `index` of an array of `element_bits` each, in the field at `offset`.
static uint element(Slots slots, int index, int element_bits, int offset, int width) {
    return field(slots, offset + index * element_bits, element_bits);
}

static uint move_field(Slots step, int mover, int offset, int width) {
    return field(step, mover * MOVE_BITS + offset, width);
}

#define SETTING(name) field(cluster->loaded[ACTION_SETTINGS], SETTINGS_##name)
#define SCREENING(name) field(cluster->loaded[ACTION_SCREENING], SCREENING_##name)
#define TAIL(header, k) element(header, k, LEVEL_BITS, HEADER_TAILS)

// ---- The lane

static uint computed(const Cluster *cluster, ulong instruction, bool is_first) {
    if (bits(instruction, INSTRUCTION_IS_CONSTANT)) return bits(instruction, 0, CONSTANT_BITS) << (32 - CONSTANT_BITS);
    const uint source = bits(instruction, INSTRUCTION_A_SOURCE), from = bits(instruction, INSTRUCTION_A);
    const uint a = source == FROM_EXCHANGE ? cluster->exchange[from]
                   : source == FROM_RECORD ? cluster->record[from % ITEM_FIELDS]
                                           : cluster->a[from % A_DEPTH];
    const bool restarts = is_first && bits(instruction, INSTRUCTION_RESTARTS);
    const uint b = cluster->b[bits(instruction, INSTRUCTION_B)];
    const uint c = cluster->c[restarts ? ZERO : bits(instruction, INSTRUCTION_C)];
    return add(multiply(flushed(a) ^ bits(instruction, INSTRUCTION_NEGATE) * SIGN, b), c);
}

static void write_back(Cluster *cluster, ulong instruction, uint y) {
    if (bits(instruction, INSTRUCTION_WRITES_A)) cluster->a[bits(instruction, INSTRUCTION_TO_A)] = y;
    if (bits(instruction, INSTRUCTION_WRITES_B)) cluster->b[bits(instruction, INSTRUCTION_TO_B)] = y;
    if (bits(instruction, INSTRUCTION_WRITES_C)) cluster->c[bits(instruction, INSTRUCTION_TO_C)] = y;
    if (bits(instruction, INSTRUCTION_WRITES_EXCHANGE)) cluster->exchange[bits(instruction, INSTRUCTION_TO_C)] = y;
}

// A result is written LATENCY instructions later. Until then, others may still read what it will replace.
__attribute__((noinline)) static void run_section(Cluster *cluster, uint start, bool is_first) {
    const Slots code = cluster->loaded[ACTION_CODE] + start;
    uint under_way[LATENCY];
    int n = 0;
    do {
        if (n >= LATENCY) write_back(cluster, code[n - LATENCY], under_way[n % LATENCY]);
        under_way[n % LATENCY] = computed(cluster, code[n], is_first);
    } while (!bits(code[n++], INSTRUCTION_IS_LAST));
    for (int k = max(n - LATENCY, 0); k < n; k++) write_back(cluster, code[k], under_way[k % LATENCY]);
}

// ---- One quartet

// `place` is a row and a column, packed as in a move.
static int tile_element(const Quartet *quartet, int port, uint place, bool from_row_shell, bool from_column_shell) {
    const uint row = bits(place, 0, PLACE_BITS) + (from_row_shell ? quartet->functions[ROW_SHELL[port]] : 0);
    const uint column = (place >> PLACE_BITS) + (from_column_shell ? quartet->functions[COLUMN_SHELL[port]] : 0);
    return row % BLOCK_FUNCTIONS * BLOCK_FUNCTIONS + (column ^ row % 2) % BLOCK_FUNCTIONS;
}

static void gather(Cluster *cluster, const Quartet *quartet) {
    for (int number = 0; number <= SETTING(LAST_STEP); number++)
        for (int mover = 0; mover < MOVERS; mover++) {
            const Slots step = cluster->loaded[ACTION_STEPS] + number * SLOTS_PER_WORD;
            const int port = MOVER_PORT[mover];
            if (!(SETTING(PORTS) >> port & 1)) continue;
            const int at = tile_element(quartet, port, move_field(step, mover, MOVE_READ), true, true);
            cluster->exchange[DENSITY_ADDRESS(mover, number)] = bits(cluster->tiles[port][at], DENSITY_VALUE);
        }
}

static void scatter(Cluster *cluster, const Quartet *quartet) {
    for (int number = 0; number <= SETTING(LAST_STEP); number++)
        for (int mover = 0; mover < MOVERS; mover++) {
            const Slots step = cluster->loaded[ACTION_STEPS] + number * SLOTS_PER_WORD;
            const int port = MOVER_PORT[mover];
            if (!move_field(step, mover, MOVE_WRITES)) continue;
            const int at = tile_element(quartet, port, move_field(step, mover, MOVE_WRITE),
                                        field(step, STEP_FROM_ROW_SHELL) >> port & 1,
                                        field(step, STEP_FROM_COLUMN_SHELL) >> port & 1);
            const float term = as_float(cluster->exchange[RESULT_ADDRESS(mover, number)]);
            if (fabs(term) < (float)(1ul << TERM_BITS)) cluster->sums[port][at] += (long)term;
            else cluster->overflowed = OVERFLOWED;
        }
}

static void copy_floats(uint *to, Slots words, uint word, int count) {
    for (int i = 0; i < count; i++) to[i] = bits(words[word * SLOTS_PER_WORD + i / 2], 32 * (i % 2), 32);
}

// Fills `known` for one primitive quartet.
static void take_primitive(const Cluster *cluster, const Quartet *quartet, uint in_bra, uint in_ket, uint *known) {
    const uint bra_row = field(quartet->headers[0], HEADER_FIRST_ROW) + in_bra;
    const uint ket_row = field(quartet->headers[1], HEADER_FIRST_ROW) + in_ket;
    copy_floats(known, cluster->loaded[ACTION_BRA_ROWS], bra_row, ROW_FIELDS);
    copy_floats(known + ROW_FIELDS, cluster->loaded[ACTION_KET_ROWS], ket_row, ROW_FIELDS);
    known[KNOWN_BLUR] = SCREENING(BLUR);
    known[KNOWN_SHARE] = as_uint(quartet->counts_half ? 0.5f : 1.0f);
    argument(known, known + KNOWN_ARGUMENT);
}

__attribute__((noinline)) static void make_record(Cluster *cluster, uint *known, uint row) {
    const uint entry = row * SEGMENTS + known[KNOWN_SEGMENT] % SEGMENTS;
    copy_floats(known + KNOWN_TABLE_ROW, cluster->loaded[ACTION_ROOTS], entry, TABLE_FIELDS);
    record(known, cluster->record);
}

static void run_primitive(Cluster *cluster, uint *known, bool is_first) {
    if (SETTING(HAS_PRIMITIVE)) {
        make_record(cluster, known, PRIMITIVE_ROW);
        for (int i = 0; i < sizeof KNOWN_EXPONENTS; i++) cluster->record[i] = known[KNOWN_EXPONENTS[i]];
        run_section(cluster, SETTING(PRIMITIVE_START), is_first);
    }
    for (int row = PRIMITIVE_ROW + 1; row <= SETTING(LAST_ROOT_ROW); row++) {
        make_record(cluster, known, row);
        run_section(cluster, SETTING(ITEM_START), is_first && row == PRIMITIVE_ROW + 1);
    }
}

static void run_quartet(Cluster *cluster, const Quartet *quartet) {
    uint known[KNOWN];
    gather(cluster, quartet);
    if (SETTING(DIFFERENTIATES)) run_section(cluster, SETTING(BEFORE_START), false);
    for (uint in_bra = 0; in_bra < quartet->depths[0]; in_bra++)
        for (uint in_ket = 0; in_ket < quartet->depths[1]; in_ket++) {
            take_primitive(cluster, quartet, in_bra, in_ket, known);
            run_primitive(cluster, known, !in_bra && !in_ket);
        }
    if (SETTING(CLOSING_HAS_RECORD)) {
        take_primitive(cluster, quartet, 0, 0, known);
        make_record(cluster, known, SETTING(LAST_ROOT_ROW) + 1);
    }
    if (SETTING(HAS_CLOSING)) run_section(cluster, SETTING(CLOSING_START), false);
    run_section(cluster, SETTING(AFTER_START), false);
    scatter(cluster, quartet);
}

// ---- The walk

static uint weight_of(const Cluster *cluster, const Quartet *quartet) {
    uint weight = 0, levels[PORTS];
    for (int port = 0; port < PORTS; port++) {
        const int at = tile_element(quartet, port, 0, true, true);
        levels[port] = SETTING(PORTS) >> port & 1 ? bits(cluster->tiles[port][at], DENSITY_LEVEL) : 0;
    }
    for (int port = 0; port < PORTS; port += 2) {
        const uint own = levels[port], partner = levels[port + 1];
        weight = max(weight, SETTING(DIFFERENTIATES) ? own + partner : max(own, partner));
    }
    return weight;
}

// Also sets the quartet's functions and depths.
static bool passes(const Cluster *cluster, Quartet *quartet) {
    for (int shell = 0; shell < 4; shell++)
        quartet->functions[shell] = element(quartet->headers[shell / 2], shell % 2, FUNCTION_BITS, HEADER_FUNCTIONS);
    const uint weight = weight_of(cluster, quartet), cutoff = SCREENING(CUTOFF);
    for (int side = 0; side < 2; side++) {
        const uint others = TAIL(quartet->headers[1 - side], 0) + weight;
        quartet->depths[side] = 0;
        for (int k = 0; k < MOST_DEPTH; k++) quartet->depths[side] += TAIL(quartet->headers[side], k) + others >= cutoff;
    }
    const uint level = TAIL(quartet->headers[0], 0) + TAIL(quartet->headers[1], 0) + weight;
    return level >= cutoff && level < SCREENING(CEILING);
}

static void run_job(Cluster *cluster, uint bras, uint last_ket, uint pair_cutoff) {
    const bool is_diagonal = bits(bras, BRAS_IS_DIAGONAL);
    run_section(cluster, SETTING(ONCE_START), false);
    for (uint bra = bits(bras, BRAS_FIRST); bra <= bits(bras, BRAS_LAST); bra++)
        for (uint ket = 0; ket <= (is_diagonal ? bra : last_ket); ket++) {
            Quartet quartet;
            quartet.headers[0] = cluster->loaded[ACTION_BRA_HEADERS] + bra * BEAT_SLOTS;
            quartet.headers[1] = cluster->loaded[ACTION_KET_HEADERS] + ket * BEAT_SLOTS;
            quartet.counts_half = is_diagonal && bra == ket;
            if (TAIL(quartet.headers[0], 0) + TAIL(quartet.headers[1], 0) < pair_cutoff) break;
            if (passes(cluster, &quartet)) run_quartet(cluster, &quartet);
        }
}

// ---- The script

static void flush(Cluster *cluster, int port, __global ulong *sums) {
    __global ulong *tile = sums + (size_t)cluster->sum_tiles[port].offset * SLOTS_PER_WORD;
    for (int i = 0; i < cluster->sum_tiles[port].words * SLOTS_PER_WORD; i++) {
        const ulong sum = (tile[i] + cluster->sums[port][i]) & (OVERFLOWED - 1);
        tile[i] = sum | (tile[i] & OVERFLOWED) | cluster->overflowed;
        cluster->sums[port][i] = 0;
    }
}

static Slots word_at(const Slots *buffers, int buffer, uint offset) {
    return buffers[buffer] + (size_t)offset * SLOTS_PER_WORD;
}

// Carries out the commands in some words of `tables`. Returns the last ket, if RUN is among them.
__attribute__((noinline)) static uint obey(Cluster *cluster, const Slots *buffers, uint offset, int words) {
    for (int n = 0; n < words * SLOTS_PER_WORD; n++) {
        const ulong command = word_at(buffers, BUFFER_TABLES, offset)[n];
        const uint action = bits(command, COMMAND_ACTION), port = bits(command, COMMAND_PORT);
        Extent extent = {bits(command, COMMAND_OFFSET), bits(command, COMMAND_WORDS)};
        for (int row = 0; row < BRA_SHELLS; row++)
            if (bits(command, COMMAND_IN_ROW) >> row & 1)
                extent = (Extent){extent.offset + cluster->rows[row].offset, cluster->rows[row].words};
        const Slots content = word_at(buffers, bits(command, COMMAND_BUFFER), extent.offset);

        if (action == ACTION_RUN) return extent.offset;
        if (action == ACTION_ROW) cluster->rows[port] = extent;
        else if (action == ACTION_TILE) cluster->tiles[port] = content;
        else if (action != ACTION_SUMS) cluster->loaded[action] = content;
        else if (extent.offset != cluster->sum_tiles[port].offset || extent.words != cluster->sum_tiles[port].words) {
            flush(cluster, port, (__global ulong *)buffers[BUFFER_SUMS]);
            cluster->sum_tiles[port] = extent;
        }
    }
    return 0;
}

// The least of the cutoffs of a job's six tiles.
static uint pair_cutoff_of(Slots ket, Slots row) {
    uint least = field(ket, KET_PAIR_CUTOFF);
    for (int shell = 0; shell < 2; shell++)
        least = min(least, element(row, element(ket, shell, BLOCK_BITS, KET_BLOCKS), CUTOFF_BITS, 0, 0));
    return least;
}

static void run_chain(Cluster *cluster, const Slots *buffers, Slots chain) {
    const Slots row = word_at(buffers, BUFFER_DENSITIES, field(chain, CHAIN_CUTOFFS));
    for (uint number = field(chain, CHAIN_FIRST_KET); number <= field(chain, CHAIN_LAST_KET); number++) {
        const Slots ket = buffers[BUFFER_DENSITIES] + number;
        const uint pair_cutoff = pair_cutoff_of(ket, row);
        if (field(chain, CHAIN_LEVEL) + field(ket, KET_LEVEL) < pair_cutoff) continue;
        const uint last_ket = obey(cluster, buffers, number * KET_WORDS, KET_WORDS);
        for (uint program = 0; program <= field(chain, CHAIN_LAST_PROGRAM); program++) {
            obey(cluster, buffers, field(chain, CHAIN_PROGRAM_COMMANDS) + program, 1);
            run_job(cluster, field(chain, CHAIN_BRAS), last_ket, pair_cutoff);
        }
    }
}

__attribute__((noinline)) static void run_channel(uint sum_words, __global const uint *script,
                                                  __global const uint *tables, __global const uint *densities,
                                                  __global uint *sums) {
    if (!sum_words) return;
    for (size_t i = 0; i < (size_t)sum_words * SLOTS_PER_WORD; i++) ((__global ulong *)sums)[i] = 0;
    Cluster cluster = {0};
    Slots buffers[4];
    buffers[BUFFER_SCRIPT] = (Slots)script;
    buffers[BUFFER_TABLES] = (Slots)tables;
    buffers[BUFFER_DENSITIES] = (Slots)densities;
    buffers[BUFFER_SUMS] = (Slots)sums;

    for (Slots chain = buffers[BUFFER_SCRIPT];; chain += SLOTS_PER_WORD) {
        obey(&cluster, buffers, field(chain, CHAIN_BRA_COMMANDS), 1);
        if (field(chain, CHAIN_HALTS)) return;
        run_chain(&cluster, buffers, chain);
    }
}
