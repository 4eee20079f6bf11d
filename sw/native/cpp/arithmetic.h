// Compiled into every library with that library's flags, as C or C++. `arithmetic.py` asks it what they have done.
// The operands are volatile, so the compiler may rearrange the operations but cannot know their results.

#ifdef __cplusplus
extern "C"
#endif
    __attribute__((visibility("default"))) const char* arithmetic_fault(int may_fuse) {
  volatile double numbers[] = {0.0, 1.0, 3.0, 0x1p60, 1 + 0x1p-30, 0x1p-1000};
  const double zero = numbers[0], one = numbers[1], three = numbers[2], large = numbers[3];
  const double near_one = numbers[4], tiny = numbers[5];
  volatile float single = 3;
  volatile double result;

  if (sizeof(0.1) != sizeof(double)) return "rounds constants to single precision";
  if (__FLT_EVAL_METHOD__ == 1 || __FLT_EVAL_METHOD__ == 2) return "computes with excess precision, as x87 does";
  result = (one + large) - large;
  if (result != 0) return "rearranges sums";
  result = three / 10;
  if (result != 0.3) return "multiplies by reciprocals";
  result = single / (single + 4);
  if (result != 3.0f / 7.0f) return "divides roughly";
  result = near_one * near_one - one;
  if (result != 0x1p-29 && !may_fuse) return "fuses products with sums";
  result = zero / numbers[0];
  if (!__builtin_isnan(result)) return "assumes that there is no NaN";
  result = one / tiny / tiny;
  if (!__builtin_isinf(result)) return "assumes that there is no infinity";
  result = -zero;
  result = result + 0.0;
  if (one / result < 0) return "ignores the sign of zero";
#if defined(__FAST_MATH__) || __FINITE_MATH_ONLY__
  return "uses fast math";
#else
  return 0;
#endif
}
