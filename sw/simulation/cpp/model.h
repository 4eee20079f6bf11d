// What the harness knows of a design. The few lines that define these are generated for each
// design, so that the harness itself is compiled only once.

struct PortEntry {
  const char* name;
  void* data;
  unsigned bytes;
};

const PortEntry* create_model();  // its ports, ended by one without a name
void evaluate_model();
