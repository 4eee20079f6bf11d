// Drives the streams of the bare core.

#include <optional>

#include "job.h"

namespace {

struct Stream {
  const Port valid, ready, payload;

  explicit Stream(const std::string& name)
      : valid(name + "_valid"), ready(name + "_ready"), payload(name + "_payload") {}
  bool transfers() const { return valid.get() && ready.get(); }
};

std::string share(uint64_t part, uint64_t whole, const char* what) {
  return std::to_string(part) + " of " + std::to_string(whole) + " " + what;
}

}  // namespace

uint64_t drive_core(Job& job) {
  const double gaps = setting("gaps"), stalls = setting("stalls"), epsilon_stalls = setting("epsilon_stalls");
  const Stream i{"i"}, o{"o"};
  const Port o_last{"o_last"};
  std::optional<Stream> epsilon;
  if (Port::exists("epsilon_valid")) epsilon.emplace("epsilon");
  const uint64_t words = job.quartets * job.words_per_quartet, epsilons = epsilon ? job.quartets : 0;

  Clock clock;
  i.valid.set(0);
  clock.reset();

  size_t sent = 0;
  bool offering = false;
  const auto step = [&](bool may_stall) {
    if (!offering) {
      offering = sent < job.input.size() && !chance(gaps);
      i.valid.set(offering);
      i.payload.word() = offering ? job.input[sent] : noise();
    }
    o.ready.set(!(may_stall && chance(stalls)));
    if (epsilon) epsilon->ready.set(!(may_stall && chance(epsilon_stalls)));
    clock.settle();

    // Cycles that we spoil ourselves do not count against the design.
    if (!offering && sent < job.input.size())
      clock.excuse();
    else if ((o.valid.get() && !o.ready.get()) || (epsilon && epsilon->valid.get() && !epsilon->ready.get()))
      clock.excuse();

    if (i.transfers()) {
      sent++;
      offering = false;
      clock.progress();
    }
    if (o.transfers()) {
      if (job.output.size() == words) fail("the core sent more words than its quartets have");
      job.output.push_back(o.payload.word());
      const bool last = job.output.size() % job.words_per_quartet == 0;
      if (o_last.get() != last) fail("o_last is wrong on word " + std::to_string(job.output.size() - 1));
      if (last) job.finished.push_back(clock.cycle);
      clock.progress();
    }
    if (epsilon && epsilon->transfers()) {
      if (job.epsilon.size() == epsilons) fail("the core sent more ε than there are quartets");
      job.epsilon.push_back(epsilon->payload.get());
      clock.progress();
    }
    clock.tick();
  };

  while (sent < job.input.size() || job.output.size() < words || job.epsilon.size() < epsilons) {
    step(true);
    if (clock.stuck())
      fail("the core hangs after " + share(sent, job.input.size(), "input words, ") +
           share(job.output.size(), words, "output words and ") + share(job.epsilon.size(), epsilons, "ε"));
  }
  const uint64_t cycles = clock.cycle;
  for (int left = setting("linger"); left > 0; left--) step(false);
  return cycles;
}
