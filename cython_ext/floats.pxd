# Eight floats at once, at any address. To Cython they pass for one, so that + - * work on them.

cdef extern from *:
    """
    typedef float navcore_floats __attribute__((vector_size(32), aligned(4), may_alias));
    #define NAVCORE_ALL(x) ((float)(x) - (navcore_floats){0})
    #define NAVCORE_COUNTING() ((navcore_floats){0, 1, 2, 3, 4, 5, 6, 7})
    #define NAVCORE_LEAST(a, b) ({ \\
        navcore_floats first = (a), second = (b), less; \\
        for (int k = 0; k < 8; k++) less[k] = first[k] < second[k] ? first[k] : second[k]; \\
        less; })
    #define NAVCORE_TOTAL(v) \\
        ((((v)[0] + (v)[4]) + ((v)[1] + (v)[5])) + (((v)[2] + (v)[6]) + ((v)[3] + (v)[7])))
    """
    ctypedef float Floats "navcore_floats"
    Floats all_of "NAVCORE_ALL" (float value) noexcept nogil
    Floats counting "NAVCORE_COUNTING" () noexcept nogil
    Floats least "NAVCORE_LEAST" (Floats a, Floats b) noexcept nogil
    float total "NAVCORE_TOTAL" (Floats values) noexcept nogil

cdef enum:
    FLOATS = 8
