// Whatever the commands, few flushes are under way at once, and no two of them add to one tile.
module engine_ledger_proof (
    input clk, rst, start, delivery_valid, delivery_is_last, is_flushing, finishes,
    input [2:0] cluster, input [`LOAD_BITS-1:0] delivery_load, input [511:0] delivery_word
);
  wire valid, is_clearing;
  wire [`COMMAND_BITS-1:0] command;
  `DUT dut (.*);
  power_up power_up (.*);

  // The flusher begins a flush `QUEUEING` cycles later, and finishes them in order.
  wire flush = valid && command[`ACTION] == `SUMS;
  wire [`OFFSET_BITS-1:0] tile = command[`OFFSET_BITS-1:0];
  logic [`QUEUEING-1:0] queued;
  logic [2:0] under_way;
  logic [2:0][`OFFSET_BITS-1:0] tiles;  // the latest first
  always_ff @(posedge clk) begin
    queued <= rst ? 0 : {queued, flush};
    under_way <= rst ? 0 : under_way + flush - finishes;
    if (flush) tiles <= {tiles, tile};
  end
  wire has_begun = under_way > $countones(queued);
  wire [3:0] is_under_way = (1 << under_way) - 1;
  wire [2:0] is_same = {tiles[2] == tile, tiles[1] == tile, tiles[0] == tile};

  wire [2:0][`OFFSET_BITS-1:0] latest = flush ? {tiles[1:0], tile} : tiles;
  wire [2:0] is_known = {dut.flushed2 == latest[2], dut.flushed1 == latest[1], dut.flushed0 == latest[0]};
  wire [3:0] counts = flush ? {is_under_way[2:0], 1'b1} : is_under_way;

  always_comb if (!rst) begin
    flusher_is_busy_with_a_flush: assume (is_flushing || !has_begun);
    only_what_has_begun_finishes: assume (has_begun || !finishes);

    few_at_once: assert (under_way + flush <= `MOST_FLUSHES);
    never_one_tile_twice: assert (!flush || (is_same & is_under_way[2:0]) == 0);
    lemma_queue: assert (dut.in_queue == {queued, flush} && under_way >= $countones(queued));
    lemma_knows_them_all: assert ((counts & ~dut.begun) == 0 && (counts[2:0] & ~is_known) == 0);
    lemma_only_sums_wait: assert (dut.ledger_state < `FIRST_STATE_OF_A_FLUSH || dut.is_sums);

    two_are_under_way: cover (flush && under_way == 1);
  end
endmodule
