// The CPU's own IEEE arithmetic, with subnormal operands and results flushed to zero by the CPU itself.

#include <xmmintrin.h>

extern "C" void compute(long count, const float (*operands)[3], float (*results)[3]) {
  constexpr unsigned FLUSH_TO_ZERO = 0x8000, DENORMALS_ARE_ZERO = 0x0040;
  const unsigned mode = _mm_getcsr();
  _mm_setcsr(mode | FLUSH_TO_ZERO | DENORMALS_ARE_ZERO);
  for (long row = 0; row < count; row++) {
    const volatile float a = operands[row][0], b = operands[row][1], c = operands[row][2];
    const volatile float product = a * b;  // volatile, so that the compiler cannot fuse it with the sum
    results[row][0] = product;
    results[row][1] = a + b;
    results[row][2] = product + c;
  }
  _mm_setcsr(mode);
}
