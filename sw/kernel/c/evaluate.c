// Runs a float32 graph on arrays, a block of elements at a time. sw/kernel/native_graphs.py writes the instructions.
#include <stdint.h>
#include <string.h>

#define SIGN 0x80000000u
#define SMALLEST_NORMAL 0x00800000u
#define INFINITE 0x7F800000u
#define EACH for (int i = 0; i < BLOCK; i++)

typedef uint32_t Block[BLOCK];

// y, a, b and c are slots, and the signs are XORed into the operands. A step function is entries[(a >> shift) - first]
// where that is among its `size` entries, and `value` elsewhere.
typedef struct {
  uint32_t operation, y, a, b, c, sign_a, sign_b, sign_c, value, entries, shift, first, size;
} Instruction;

static inline float number(uint32_t bits) {
  float value;
  memcpy(&value, &bits, sizeof value);
  return value;
}

static inline uint32_t bits_of(float value) {
  uint32_t bits;
  memcpy(&bits, &value, sizeof bits);
  return bits;
}

static inline uint32_t flushed(uint32_t bits) { return bits & INFINITE ? bits : bits & SIGN; }
static inline uint32_t sum(uint32_t a, uint32_t b) { return flushed(bits_of(number(a) + number(b))); }
static inline uint32_t product(uint32_t a, uint32_t b) { return flushed(bits_of(number(a) * number(b))); }

// Returns whether the DSP's bits may differ from IEEE's: in a product at the edge of underflow, or in a NaN.
static inline uint32_t execute(Instruction in, Block* slots, uint32_t* restrict y, const uint32_t* restrict entries) {
  const uint32_t* restrict a = slots[in.a], * restrict b = slots[in.b], * restrict c = slots[in.c];
  uint32_t doubt = 0;
  switch (in.operation) {
    case MUL:
      EACH y[i] = product(a[i] ^ in.sign_a, b[i] ^ in.sign_b), doubt |= (y[i] & ~SIGN) == SMALLEST_NORMAL;
      break;
    case ADD:
      EACH y[i] = sum(a[i] ^ in.sign_a, b[i] ^ in.sign_b);
      break;
    case MUL_ADD:
      EACH {
        const uint32_t term = product(a[i] ^ in.sign_a, b[i] ^ in.sign_b);
        y[i] = sum(term, c[i] ^ in.sign_c), doubt |= (term & ~SIGN) == SMALLEST_NORMAL;
      }
      break;
    case CONSTANT:
      EACH y[i] = in.value;
      break;
    case AT_LEAST:
      EACH y[i] = (a[i] ^ in.sign_a) > in.value ? a[i] ^ in.sign_a : in.value;
      break;
    case STEP_FUNCTION:
      EACH {
        const uint32_t index = ((a[i] ^ in.sign_a) >> in.shift) - in.first;
        const uint32_t entry = entries[(int32_t)(in.entries + (index < in.size ? index : 0))];
        y[i] = index < in.size ? entry : in.value;
      }
      break;
    case OUTPUT:
      EACH y[i] = a[i] ^ in.sign_a, doubt |= (a[i] & ~SIGN) > INFINITE;
      break;
  }
  return doubt;
}

// `outputs` is [output, n]. Returns 1 if they may not be the DSP's bits. Inputs and outputs are numbered by `value`.
int evaluate(const Instruction* program, int64_t length, const uint32_t* entries, Block* slots,
             const uint32_t* const* inputs, uint32_t* outputs, int64_t n) {
  for (int64_t first = 0; first < n; first += BLOCK) {
    const int count = n - first < BLOCK ? n - first : BLOCK;
    uint32_t doubt = 0;
    for (const Instruction* in = program; in < program + length; in++) {
      uint32_t* restrict y = slots[in->y];
      if (in->operation == INPUT) {
        const uint32_t* restrict input = inputs[in->value] + first;
        for (int i = 0; i < count; i++) y[i] = flushed(input[i]);
        for (int i = count; i < BLOCK; i++) y[i] = y[0];
      } else {
        doubt |= execute(*in, slots, y, entries);
        if (in->operation == OUTPUT) memcpy(outputs + in->value * n + first, y, count * sizeof *y);
      }
    }
    if (doubt) return 1;
  }
  return 0;
}
