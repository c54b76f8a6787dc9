/* A KERNEL is compiled for several CPUs, and the loader picks the version that this one can run.
 * Clang exports such a function under another name, so each is static, and Python calls a plain one.
 */
#pragma once
#include <stdint.h>

#if defined(__x86_64__) && defined(__GLIBC__)
#define KERNEL static __attribute__((target_clones("avx512f", "avx2", "default")))
#else
#define KERNEL static
#endif
