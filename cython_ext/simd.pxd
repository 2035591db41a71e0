# A function declared as returning `wide_void` is compiled twice on x86-64 with glibc, and the
# loader picks the AVX2 one where the processor has it. Both give the same bits.

cdef extern from *:
    """
    #if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
    #define NAVCORE_WIDE_VOID __attribute__((target_clones("avx2", "default"))) void
    #else
    #define NAVCORE_WIDE_VOID void
    #endif
    """
    ctypedef void wide_void "NAVCORE_WIDE_VOID"
