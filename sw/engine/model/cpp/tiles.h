// A thread's own copies of the tiles that it is working on: densities to read, and sums to add to.
//
// All that a program moves for two shells lies together here, so it travels in runs. The copies have a fixed budget,
// so a further thread costs the same memory for any molecule.
#pragma once

#include <algorithm>
#include <mutex>
#include <vector>

#include "call.h"

class Tiles {
 public:
  explicit Tiles(const Call& call) : call(call) {}

  void start(const Program& next) {
    program = &next;
    for (int port = 0; port < N_PORTS; port++) {
      const int all = next.density_step[port] * call.n_densities;
      room[port] = all == 1 ? 1 : (all + RUN - 1) / RUN * RUN;
    }
  }

  // From one couple of shells to the next. The row's shell runs fastest.
  int couple_step(int port) const { return room[port]; }

  const Real* densities() const { return &density_lines.data()->values[0]; }
  int64_t* sums() { return &sum_lines.data()->values[0]; }
  bool is_full() const { return used > BUDGET * std::min<int64_t>(call.n_densities, 8); }

  // The offset of a tile, which is fetched if it is not here.
  int open(int port, int row_block, int column_block) {
    if (!room[port]) return 0;
    for (auto tile = tiles.rbegin(); tile != tiles.rend(); ++tile) {
      if (tile->port == port && tile->row_block == row_block && tile->column_block == column_block) return tile->offset;
    }
    const Tile tile{port, row_block, column_block, used};
    used += (call.shells_in(row_block) * call.shells_in(column_block) * couple_step(port) + LINE - 1) / LINE * LINE;
    const size_t n_lines = used / LINE + 1;  // the last run may reach beyond a tile
    if (n_lines > sum_lines.size()) density_lines.resize(n_lines), sum_lines.resize(n_lines);
    fetch(tile);
    tiles.push_back(tile);
    return tile.offset;
  }

  void close_all() {
    for (const Tile& tile : tiles) hand_in(tile);
    std::fill_n(sums(), used, 0);
    tiles.clear();
    used = 0;
  }

 private:
  static constexpr int BUDGET = 48 << 10, LINE = 16, N_LOCKS = 251;

  struct Tile {
    int port, row_block, column_block, offset;
  };
  template <class T>
  struct alignas(64) Line {
    T values[LINE];
  };

  // Calls `visit` with the offset here and the offset in the whole matrix of each element that `traffic` moves.
  template <class Visit>
  INLINE void for_each(const Tile& tile, const Traffic& traffic, int density, Visit visit) const {
    const int64_t n = call.n_blocks * BLOCK_FUNCTIONS, step_size = couple_step(tile.port);
    const int n_rows = call.shells_in(tile.row_block), n_columns = call.shells_in(tile.column_block);
    const int64_t corner = (tile.row_block * n + tile.column_block) * BLOCK_FUNCTIONS;
    const int height = shell_size(tile.row_block), width = shell_size(tile.column_block);
    for (int step = 0; step < traffic.n_steps; step++) {
      const Place place = traffic.places[step];
      const int64_t down = place.from_row_shell * height * n, across = place.from_column_shell * width;
      for (int row = 0; row < n_rows; row++) {
        int64_t here = tile.offset + row * step_size + density * program->density_step[tile.port] + step;
        int64_t there = corner + place.row * n + place.column + row * down;
        for (int left = n_columns; left; left--, here += n_rows * step_size, there += across) visit(here, there);
      }
    }
  }

  int shell_size(int block) const {
    const int32_t* first = call.first_function + call.first_shell[block];
    return call.shells_in(block) > 1 ? first[1] - first[0] : 0;
  }

  void fetch(const Tile& tile) {
    Real* into = &density_lines.data()->values[0];
    for (int density = 0; density < call.n_densities; density++) {
      const Real* from = call.densities + density * call.density_stride + IS_EXCHANGE[tile.port] * call.matrix_stride;
      const auto copy = [=](int64_t here, int64_t there) { into[here] = from[there]; };
      for_each(tile, program->reads[tile.port], density, copy);
    }
  }

  void hand_in(const Tile& tile) {
    static std::mutex locks[N_LOCKS];
    const std::lock_guard<std::mutex> lock(locks[(tile.row_block * call.n_blocks + tile.column_block) % N_LOCKS]);
    const int64_t n = call.n_blocks * BLOCK_FUNCTIONS, *from = sums();
    for (int density = 0; density < call.n_densities; density++) {
      int64_t* into = call.sums + (2 * density + program->sum_matrix[tile.port]) * n * n;
      const auto add = [=](int64_t here, int64_t there) { into[there] += from[here]; };
      for_each(tile, program->writes[tile.port], density, add);
    }
  }

  const Call& call;
  const Program* program = nullptr;
  int room[N_PORTS] = {}, used = 0;
  std::vector<Tile> tiles;
  std::vector<Line<Real>> density_lines = std::vector<Line<Real>>(1);
  std::vector<Line<int64_t>> sum_lines = std::vector<Line<int64_t>>(1);
};
