// Defines what harness.h declares, and `main`.

#include <sys/time.h>
#include <unistd.h>

#include <cstdio>
#include <map>
#include <random>

#include "harness.h"
#include "verilated.h"

namespace {

std::map<std::string, double> settings;
std::map<std::string, const PortEntry*> ports;
std::mt19937 generator;
FILE* results;

// A design that spins inside one cycle dies of SIGVTALRM. CPU time is immune to a busy machine.
void wind_watchdog() {
  const itimerval timer{{}, {static_cast<time_t>(setting("watchdog")), 0}};
  setitimer(ITIMER_VIRTUAL, &timer, nullptr);
}

}  // namespace

void receive_bytes(void* data, size_t size) {
  if (std::fread(data, 1, size, stdin) != size) fail("its input was cut short");
}

void send_bytes(const void* data, size_t size) { std::fwrite(data, 1, size, results); }

double setting(const std::string& name) { return settings.at(name); }

bool chance(double probability) { return probability > 0 && generator() * 0x1p-32 < probability; }

Word noise() {
  Word word;
  for (uint32_t& limb : word) limb = generator();
  return word;
}

void fail(const std::string& reason) {
  std::fprintf(stderr, "%s\n", reason.c_str());
  std::exit(1);
}

Port::Port(const std::string& name) {
  if (!exists(name)) fail("the design has no port " + name);
  entry = ports[name];
}

bool Port::exists(const std::string& name) { return ports.count(name); }

void Clock::reset() {
  rst.set(1);
  settle();
  tick();
  rst.set(0);
  cycle = 0;
}

void Clock::settle() {
  clk.set(0);
  evaluate_model();
}

void Clock::tick() {
  clk.set(1);
  evaluate_model();
  idle++;
  if (++cycle % 64 == 0) wind_watchdog();
}

int main(int argc, char** argv) {
  for (int i = 1; i < argc; i++) {
    const char* equals = std::strchr(argv[i], '=');
    if (!equals) fail("arguments have the form name=value");
    settings[std::string(argv[i], equals - argv[i])] = std::atof(equals + 1);
  }
  // Verilator and the design print to stdout, which must carry nothing but results.
  results = fdopen(dup(STDOUT_FILENO), "wb");
  dup2(STDERR_FILENO, STDOUT_FILENO);

  wind_watchdog();
  generator.seed(setting("seed"));
  Verilated::randReset(2);
  Verilated::randSeed(setting("seed"));
  Verilated::defaultContextp()->threads(1);
  for (const PortEntry* port = create_model(); port->name; port++) ports[port->name] = port;

  simulate();
  return std::fclose(results) != 0;
}
