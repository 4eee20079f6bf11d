"""C and C++ for the host's inner loops, compiled for this CPU on first use.

compiler.py    finds the compiler and runs it
loader.py      a source file as a loaded library, kept in the cache under a key made from its sources and flags
arithmetic.py  the flags that keep IEEE arithmetic, and the check that they did
cpu.py         what this CPU can run
vectors.py     the instruction sets, which cpp/vectors.h hides from all other code
structures.py  a header's structures as ctypes classes, and arrays as pointers
gaussians.py   basis functions, for the grid and the fit
threads.py     the threads that share the tasks of one call, as in cpp/tasks.h
cores.py       the cores that those threads may use
"""
