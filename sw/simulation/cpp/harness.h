// Settings, ports and a clock for the driver of any design. sw/simulation/harness.py builds and runs it.
#pragma once

#include <array>
#include <cstdint>
#include <cstring>
#include <string>
#include <vector>

#include "model.h"

using Word = std::array<uint32_t, 16>;

double setting(const std::string& name);  // from an argument name=value
bool chance(double probability);
Word noise();
[[noreturn]] void fail(const std::string& reason);

// The request arrives on stdin, and the reply leaves on stdout.
void receive_bytes(void* data, size_t size);
void send_bytes(const void* data, size_t size);

template <typename T>
std::vector<T> receive(size_t count) {
  std::vector<T> items(count);
  receive_bytes(items.data(), count * sizeof(T));
  return items;
}

template <typename T>
void send(const std::vector<T>& items) {
  send_bytes(items.data(), items.size() * sizeof(T));
}

// A port of the design. The host is little-endian.
class Port {
 public:
  explicit Port(const std::string& name);
  static bool exists(const std::string& name);

  uint64_t get() const {
    uint64_t value = 0;
    std::memcpy(&value, entry->data, entry->bytes);
    return value;
  }
  void set(uint64_t value) const { std::memcpy(entry->data, &value, entry->bytes); }
  Word& word() const { return *static_cast<Word*>(entry->data); }

 private:
  const PortEntry* entry;
};

// Set the inputs, `settle`, read the outputs, `tick`.
class Clock {
 public:
  uint64_t cycle = 0;

  void reset();  // for one cycle, after which `cycle` is 0
  void settle();
  void tick();
  void progress() { idle = 0; }
  void excuse() { idle--; }  // this cycle
  bool stuck() const { return idle > patience; }

 private:
  const Port clk{"clk"}, rst{"rst"};
  const int64_t patience = setting("patience");
  int64_t idle = 0;
};

// Each driver defines this. It is called once the design has powered up, in a random state.
void simulate();
