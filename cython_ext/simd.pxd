# Rows of the covariance are worked on four columns at a time, rounded up into padding that holds
# zeros. At these sizes a compiler's own vector loop spends half of its time on the loop's ends.
#
# A function that returns `wide_void` is compiled twice on x86-64, and the loader picks the one with
# AVX2 and fused multiply-add where the processor has them. Only its own module can call it.

cdef extern from *:
    """
    #ifndef NAVCORE_WIDE_VOID
    typedef double navcore_lanes __attribute__((vector_size(32), may_alias));
    #if !defined(__x86_64__) || !defined(__GLIBC__) || defined(__clang__)
    #define NAVCORE_WIDE_VOID void
    #elif __GNUC__ >= 12
    #define NAVCORE_WIDE_VOID __attribute__((target_clones("arch=x86-64-v3", "default"))) void
    #else
    #define NAVCORE_WIDE_VOID __attribute__((target_clones("avx2", "default"))) void
    #endif
    #endif
    """
    ctypedef void wide_void "NAVCORE_WIDE_VOID"
    ctypedef double Lanes "navcore_lanes"  # four doubles on a 32-byte boundary

cdef enum:
    LANES = 4


cdef inline Py_ssize_t groups(Py_ssize_t size) noexcept nogil:
    return (size + <int>LANES - 1) >> 2
