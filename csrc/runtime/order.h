/* Selection without sorting, and a hash for breaking ties. */
#ifndef PDX_ORDER_H
#define PDX_ORDER_H

#include <stdint.h>

typedef struct {
    double key; /* not NaN */
    int32_t item;
} pdx_keyed;

/* Reorders so that no key before `rank` is larger, and none after it smaller, than the one there.
 */
void pdx_partition(pdx_keyed *items, int64_t count, int64_t rank);

/* The lower median of an even sample of the values, or of their absolute values; 0 for none. */
double pdx_median(const double *values, int64_t count);
double pdx_median_size(const double *values, int64_t count);

static inline uint32_t pdx_hash(uint32_t x) {
    x = (x ^ x >> 15) * 0x9e3779b1u + 0x7f4a7c15u;
    x = (x ^ x >> 13) * 0x85ebca77u;
    return x ^ x >> 16;
}

#endif
