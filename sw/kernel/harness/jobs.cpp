// Reads jobs from stdin, runs them through the design and writes the results to stdout.
//
//   in, per channel:  words, quartets, words per quartet (uint64 each); the words
//   out:              cycles (uint64); per channel: finishing cycles, unused cycles (if any), output words, ε (if any)

#include "job.h"

void simulate() {
  std::vector<Job> jobs(setting("channels"));
  for (Job& job : jobs) {
    const auto sizes = receive<uint64_t>(3);
    job = {receive<Word>(sizes[0]), sizes[1], sizes[2], {}, {}, {}, {}};
  }
  send(std::vector{setting("top") ? drive_top(jobs) : drive_core(jobs[0])});
  for (const Job& job : jobs) {
    send(job.finished);
    send(job.unused);
    send(job.output);
    send(job.epsilon);
  }
}
