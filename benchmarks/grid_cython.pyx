# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
"""The inner loop of the paper's algorithm in Cython: see baselines.python_sum."""

from libc.math cimport INFINITY, exp


def cython_sum(const double[::1] logits, double c):
    cdef double move[100]
    cdef double total = 0, best, value
    cdef Py_ssize_t i, j
    for j in range(100):
        move[j] = c * j / (8.0 * 99)
    for i in range(logits.shape[0]):
        best = INFINITY
        for j in range(100):
            value = move[j] * move[j] + c / (1 + exp(move[j] - logits[i]))
            if value < best:
                best = value
        total += best
    return total
