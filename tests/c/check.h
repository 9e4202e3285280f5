/* What every C test shares. Each test_*.c is a program of its own: see the Makefile. */
#ifndef CHECK_H
#define CHECK_H

#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#include "include/pot_dualex.h"

/* Ends the program unless `condition` holds. The rest is a printf message. */
#define CHECK_THAT(condition, ...)                                                                 \
    do {                                                                                           \
        if (!(condition)) {                                                                        \
            fprintf(stderr, "%s:%d: on %s, failed %s: ", __FILE__, __LINE__, pdx_isa(),            \
                    #condition);                                                                   \
            fprintf(stderr, __VA_ARGS__);                                                          \
            fputc('\n', stderr);                                                                   \
            exit(EXIT_FAILURE);                                                                    \
        }                                                                                          \
    } while (0)

#define CHECK(condition) CHECK_THAT(condition, "%s", __func__)

/* Equal infinities are close; NaN is close to nothing. */
#define CHECK_CLOSE(actual, expected, tolerance)                                                   \
    do {                                                                                           \
        const long double got = (actual), wanted = (expected);                                     \
        CHECK_THAT(got == wanted || (isfinite(wanted) && fabsl(got - wanted) <= (tolerance)),      \
                   "%s is %.17Lg, not %.17Lg", #actual, got, wanted);                              \
    } while (0)

#define COUNT_OF(array) ((int)(sizeof(array) / sizeof *(array)))

/* Runs the next statement once on each instruction set that this CPU has. */
#define FOR_EACH_ISA                                                                               \
    for (int isa_index = 0;                                                                        \
         pdx_available_isa(isa_index) && pdx_select_isa(pdx_available_isa(isa_index)) == PDX_OK;   \
         isa_index++)

/* The next of a fixed sequence of numbers in [low, high). */
static inline double uniform(double low, double high) {
    static uint64_t state = 1;
    state = state * 6364136223846793005u + 1442695040888963407u;
    return low + (high - low) * (double)(state >> 11) * 0x1p-53;
}

/* Zeroed and of exactly this size, so that AddressSanitizer sees a step past either end. */
#define EXACTLY(type, count) ((type *)calloc((size_t)(count), sizeof(type)))

static inline double *uniform_doubles(int64_t count, double low, double high) {
    double *values = EXACTLY(double, count);
    for (int64_t k = 0; k < count; k++) values[k] = uniform(low, high);
    return values;
}

static inline float *uniform_floats(int64_t count, double low, double high) {
    float *values = EXACTLY(float, count);
    for (int64_t k = 0; k < count; k++) values[k] = (float)uniform(low, high);
    return values;
}

#endif
