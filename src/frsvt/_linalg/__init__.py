"""Dense algebra, sketches and threads. Nothing here knows a solver."""

#: Below this many entries a whole solve takes less time than loading the compiler does.
COMPILE_FROM = 2**18
