// A memory on the masters chK_rd and chK_wr, and the run of one job on a top level that has such channels.
#pragma once

#include <deque>
#include <optional>

#include "harness.h"

constexpr uint64_t WORD_BYTES = sizeof(Word), MAX_BURST = 16;

// Moves one word per cycle, read or written, in the share `efficiency` of the cycles. The first word of a
// read comes `read_latency` cycles after its command, and each turn between reading and writing costs
// `turnaround` idle cycles. All three are settings. Subclasses hold the contents.
//
// If the write master has `writeack`, a word is stored and acknowledged `read_latency` cycles after it was taken.
class AvalonMemory {
 public:
  explicit AvalonMemory(int channel)
      : name("ch" + std::to_string(channel)),
        reader(name + "_rd_", "read"),
        writer(name + "_wr_", "write"),
        readdatavalid(name + "_rd_readdatavalid"),
        byteenable(name + "_wr_byteenable") {
    reader.waitrequest.set(0);
    readdatavalid.set(0);
    if (Port::exists(name + "_wr_writeack")) writeack.emplace(name + "_wr_writeack").set(0);
  }
  virtual ~AvalonMemory() = default;

  // Read data that is due goes first: the master cannot refuse it, and only asks for what it has room for.
  void drive(uint64_t cycle) {
    credit += efficiency;
    available = credit >= 1;
    credit -= available;
    const bool read_is_due = !reads.empty() && reads.front().due <= cycle;
    if (cycle >= turned_at && read_is_due == faces_writes && (read_is_due || writer.request.get())) {
      faces_writes = !faces_writes;
      turned_at = cycle + turnaround;
    }
    const bool moves = available && cycle >= turned_at, reading = moves && read_is_due && !faces_writes;
    readdatavalid.set(reading);
    writer.waitrequest.set(!moves || read_is_due || (turnaround && !faces_writes));
    if (writeack) acknowledge(cycle);
    if (reading) {
      reader.data.word() = reads.front().word;
      reads.pop_front();
    }
  }

  void sample(Clock& clock) {
    if (reader.accepted()) accept_read(clock.cycle);
    if (writer.accepted()) accept_write(clock.cycle);
    if (readdatavalid.get() || writer.accepted())
      clock.progress();
    else
      unused += available;
  }

  // So far: the cycles in which the memory could have moved a word and did not.
  uint64_t unused_cycles() const { return unused; }

  bool within_burst() const { return beats_left || !writes.empty(); }

  const std::string name;

 protected:
  // One call for each word, by its byte address, in the order in which the memory accepts them.
  virtual Word read(uint64_t address) = 0;
  virtual void write(uint64_t address, const Word& word, uint64_t cycle) = 0;

 private:
  struct Master {
    const Port address, burstcount, waitrequest, request, data;

    Master(const std::string& prefix, const std::string& verb)
        : address(prefix + "address"),
          burstcount(prefix + "burstcount"),
          waitrequest(prefix + "waitrequest"),
          request(prefix + verb),
          data(prefix + verb + "data") {}
    bool accepted() const { return request.get() && !waitrequest.get(); }
  };

  struct Read {
    uint64_t due;
    Word word;
  };

  struct Write {
    uint64_t due, address;
    Word word;
  };

  void acknowledge(uint64_t cycle) {
    const bool stores = !writes.empty() && writes.front().due <= cycle;
    writeack->set(stores);
    if (!stores) return;
    write(writes.front().address, writes.front().word, cycle);
    writes.pop_front();
  }

  uint64_t burst_of(const Master& master) const {
    const uint64_t words = master.burstcount.get();
    if (words == 0 || master.address.get() / WORD_BYTES % MAX_BURST + words > MAX_BURST)
      fail(name + " started a burst that is empty or crosses a 1,024-byte boundary");
    return words;
  }

  void accept_read(uint64_t cycle) {
    const uint64_t words = burst_of(reader);
    for (uint64_t beat = 0; beat < words; beat++)
      reads.push_back({cycle + latency, read(reader.address.get() + beat * WORD_BYTES)});
  }

  void accept_write(uint64_t cycle) {
    if (!beats_left) {
      beats_left = burst_of(writer);
      write_address = writer.address.get();
    }
    if (~byteenable.get()) fail(name + " wrote only part of a word");
    if (writeack)
      writes.push_back({cycle + latency, write_address, writer.data.word()});
    else
      write(write_address, writer.data.word(), cycle);
    write_address += WORD_BYTES;
    beats_left--;
  }

  const Master reader, writer;
  const Port readdatavalid, byteenable;
  const double efficiency = setting("efficiency");
  const uint64_t latency = setting("read_latency"), turnaround = setting("turnaround");
  std::optional<Port> writeack;
  std::deque<Read> reads;
  std::deque<Write> writes;
  bool faces_writes = false;
  uint64_t turned_at = 0;
  double credit = 0;
  bool available = false;
  uint64_t write_address = 0, beats_left = 0, unused = 0;
};

// Resets the top level, and pulses `start` in the first `step`. The job's arguments must be on their ports.
template <typename Memory>
class JobRun {
 public:
  explicit JobRun(std::deque<Memory>& memories) : memories(memories) {
    start.set(0);
    clock.reset();
  }

  // False if the design hangs instead.
  bool until_done() {
    do {
      step();
      if (clock.stuck()) return false;
    } while (!done.get());
    return true;
  }

  void step() {
    start.set(clock.cycle == 0);
    for (Memory& memory : memories) memory.drive(clock.cycle);
    clock.settle();
    for (Memory& memory : memories) memory.sample(clock);
    clock.tick();
  }

  uint64_t cycles() const { return counter.get(); }

 private:
  std::deque<Memory>& memories;
  const Port start{"start"}, done{"done"}, counter{"cycles"};
  Clock clock;
};
