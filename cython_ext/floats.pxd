# Eight floats at once, at any address. To Cython they pass for one, so that + - * work on them.

cdef extern from *:
    """
    typedef float navcore_floats __attribute__((vector_size(32), aligned(4), may_alias));
    typedef int navcore_masks __attribute__((vector_size(32)));
    #define NAVCORE_ALL(x) ((float)(x) - (navcore_floats){0})
    #define NAVCORE_COUNTING() ((navcore_floats){0, 1, 2, 3, 4, 5, 6, 7})
    #define NAVCORE_IF_LESS(a, b, yes, no) ({ \\
        navcore_masks is_less = (a) < (b); \\
        (navcore_floats)((is_less & (navcore_masks)(yes)) | (~is_less & (navcore_masks)(no))); })
    #define NAVCORE_TOTAL(v) \\
        ((((v)[0] + (v)[4]) + ((v)[1] + (v)[5])) + (((v)[2] + (v)[6]) + ((v)[3] + (v)[7])))
    """
    ctypedef float Floats "navcore_floats"
    Floats all_of "NAVCORE_ALL" (float value) noexcept nogil
    Floats counting "NAVCORE_COUNTING" () noexcept nogil
    Floats if_less "NAVCORE_IF_LESS" (Floats a, Floats b, Floats yes, Floats no) noexcept nogil
    float total "NAVCORE_TOTAL" (Floats values) noexcept nogil

cdef enum:
    FLOATS = 8
