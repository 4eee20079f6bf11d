// Drives the top level, whose channels must read and write their buffers strictly in order.

#include "avalon.h"
#include "job.h"

namespace {

constexpr uint64_t EPSILONS_PER_WORD = 16;
// Far apart, and beyond 32 bits.
constexpr uint64_t INPUT = uint64_t{1} << 36, OUTPUT = uint64_t{2} << 36, EPSILON = uint64_t{3} << 36;

class Memory : public AvalonMemory {
 public:
  Memory(int channel, Job& job) : AvalonMemory(channel), job(job) {
    Port(name + "_count").set(job.quartets);
    if (Port::exists(name + "_input_words")) Port(name + "_input_words").set(job.input.size());
    Port(name + "_input_address").set(INPUT);
    Port(name + "_output_address").set(OUTPUT);
    if (Port::exists(name + "_epsilon_address")) {
      Port(name + "_epsilon_address").set(EPSILON);
      epsilons = job.quartets;
    }
  }

  bool complete() const {
    return job.finished.size() == job.quartets && job.epsilon.size() >= epsilons && !within_burst();
  }

  std::string status() const {
    return name + " asked for " + std::to_string(requested) + " of " + std::to_string(job.input.size()) +
           " input words and wrote " + std::to_string(job.finished.size()) + " of " + std::to_string(job.quartets) +
           " quartets and " + std::to_string(job.epsilon.size()) + " ε";
  }

 private:
  Word read(uint64_t address) override {
    if (address != INPUT + requested * WORD_BYTES || requested == job.input.size())
      fail(name + " read out of order or outside its input buffer");
    return job.input[requested++];
  }

  void write(uint64_t address, const Word& word, uint64_t cycle) override {
    if (address == OUTPUT + job.output.size() * WORD_BYTES && job.finished.size() < job.quartets) {
      job.output.push_back(word);
      if (job.output.size() % job.words_per_quartet == 0) {
        job.finished.push_back(cycle);
        job.unused.push_back(unused_cycles());
      }
    } else if (address == EPSILON + job.epsilon.size() * sizeof(float) && job.epsilon.size() < epsilons) {
      const uint64_t used = std::min(EPSILONS_PER_WORD, epsilons - job.epsilon.size());
      job.epsilon.insert(job.epsilon.end(), word.begin(), word.begin() + used);
    } else {
      fail(name + " wrote out of order or outside its buffers");
    }
  }

  Job& job;
  uint64_t epsilons = 0, requested = 0;
};

}  // namespace

uint64_t drive_top(std::vector<Job>& jobs) {
  std::deque<Memory> memories;
  for (Job& job : jobs) memories.emplace_back(memories.size(), job);
  const auto require_complete = [&](const std::string& otherwise) {
    for (const Memory& memory : memories)
      if (!memory.complete()) fail(otherwise + ": " + memory.status());
  };

  JobRun run(memories);
  if (!run.until_done()) {
    require_complete("the kernel hangs");
    fail("the kernel wrote everything but never raised done");
  }
  require_complete("the kernel raised done too early");
  for (int left = setting("linger"); left > 0; left--) run.step();
  return run.cycles();
}
