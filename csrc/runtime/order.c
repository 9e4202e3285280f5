#include "runtime/order.h"

#include <math.h>
#include <stdbool.h>

#define SAMPLE 128

/* Moves the keys below the pivot (or equal, if asked) to the front, and returns where they end.
 * Every item is swapped, since a branch on random keys costs more. */
static inline int64_t split(pdx_keyed *items, int64_t low, int64_t high, double pivot, bool equal) {
    for (int64_t k = low; k < high; k++) {
        const pdx_keyed item = items[k];
        items[k] = items[low];
        items[low] = item;
        low += equal ? item.key <= pivot : item.key < pivot;
    }
    return low;
}

void pdx_partition(pdx_keyed *items, int64_t count, int64_t rank) {
    int64_t low = 0, high = count;
    for (uint32_t round = 0; high - low > 1; round++) {
        const uint64_t span = (uint64_t)(high - low), draw = pdx_hash(round + (uint32_t)span);
        const double x = items[low].key, z = items[high - 1].key;
        const double y = items[low + (int64_t)(draw * span >> 32)].key;
        const double least = x < z ? x : z, most = x < z ? z : x;
        const double pivot = round % 4 == 3 ? y : y < least ? least : y > most ? most : y;
        const int64_t below = split(items, low, high, pivot, false);
        if (rank < below) {
            high = below;
        } else if (below > low) {
            low = below;
        } else {
            low = split(items, low, high, pivot, true);
            if (rank < low) return;
        }
    }
}

static double sample_median(const double *values, int64_t count, bool absolute) {
    pdx_keyed sample[SAMPLE];
    int size = 0;
    for (int64_t k = 0; k < count; k += (count / SAMPLE + 1) | 1)
        sample[size++] = (pdx_keyed){absolute ? fabs(values[k]) : values[k], 0};
    if (size == 0) return 0;
    pdx_partition(sample, size, (size - 1) / 2);
    return sample[(size - 1) / 2].key;
}

double pdx_median(const double *values, int64_t count) {
    return sample_median(values, count, false);
}

double pdx_median_size(const double *values, int64_t count) {
    return sample_median(values, count, true);
}
