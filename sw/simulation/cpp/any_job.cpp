// Runs one job on any top level, whose channels may use their own buffers in any order.
//
//   in, per argument:  channel, role, length of the port's name, and a value or a count of words (uint64 each);
//                      the port's name; the words of an input
//   out:               cycles (uint64); the words of each output

#include "avalon.h"

namespace {

enum Role { NUMBER = 1, INPUT, OUTPUT };  // as in hw/platform/board/call.py
constexpr uint64_t BUFFER_SPACING = uint64_t{1} << 34;  // far apart, and beyond 32 bits

class Memory : public AvalonMemory {
 public:
  using AvalonMemory::AvalonMemory;

  struct Buffer {
    std::vector<Word> words;
    bool is_output;
  };
  std::vector<Buffer> buffers;
  bool is_done = false;

  // Returns its address.
  uint64_t add(Buffer buffer) {
    buffers.push_back(std::move(buffer));
    return buffers.size() * BUFFER_SPACING;
  }

 private:
  Word& at(uint64_t address, bool writing) {
    const std::string access = name + (writing ? " wrote" : " read");
    const uint64_t number = address / BUFFER_SPACING - 1, word = address % BUFFER_SPACING / WORD_BYTES;
    if (is_done) fail(access + " after done");
    if (address % WORD_BYTES || number >= buffers.size() || word >= buffers[number].words.size())
      fail(access + " outside its buffers");
    if (writing && !buffers[number].is_output) fail(access + " to an input");
    return buffers[number].words[word];
  }

  Word read(uint64_t address) override { return at(address, false); }
  void write(uint64_t address, const Word& word, uint64_t) override { at(address, true) = word; }
};

void receive_argument(std::deque<Memory>& memories) {
  const auto head = receive<uint64_t>(4);
  const uint64_t channel = head[0], role = head[1], value = head[3];
  const auto name = receive<char>(head[2]);
  const Port port{std::string(name.begin(), name.end())};
  if (role == NUMBER) return port.set(value);

  std::vector<Word> words = role == INPUT ? receive<Word>(value) : std::vector<Word>(value);
  if (role == OUTPUT)
    for (Word& word : words) word = noise();  // a card's memory holds whatever the last job left
  port.set(memories.at(channel).add({std::move(words), role == OUTPUT}));
}

}  // namespace

void simulate() {
  std::deque<Memory> memories;
  while (memories.size() < setting("channels")) memories.emplace_back(memories.size());
  for (int left = setting("arguments"); left > 0; left--) receive_argument(memories);

  JobRun run(memories);
  if (!run.until_done()) fail("the design hangs: no word has moved for too long");
  for (Memory& memory : memories) {
    if (memory.within_burst()) fail(memory.name + " raised done within a burst");
    memory.is_done = true;
  }
  for (int left = setting("linger"); left > 0; left--) run.step();

  send(std::vector{run.cycles()});
  for (const Memory& memory : memories)
    for (const Memory::Buffer& buffer : memory.buffers)
      if (buffer.is_output) send(buffer.words);
}
