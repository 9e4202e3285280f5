/* A small problem written out in full, with no more rows than columns, and its potentials. */
#ifndef PDX_TABLE_H
#define PDX_TABLE_H

#include "kernels/kernels.h"
#include "runtime/runtime.h"

#define PDX_LARGEST_POTENTIAL 0x1p900 /* no sum of such along a path overflows */
#define PDX_TIE 0x1p-50               /* reduced costs tie within this share of their potentials */

typedef struct {
    pdx_runtime *rt;
    int32_t n, m;
    const double *const *rows; /* of the cost */
    const double *a, *b;
    double *u, *v; /* padded, with zeros */
    int64_t scans; /* of a row: a tally of the work, which the caller may reset */
} pdx_table;

static inline int32_t pdx_table_padded(int32_t count) {
    return (count + PDX_TABLE_PAD - 1) / PDX_TABLE_PAD * PDX_TABLE_PAD;
}

/* Makes u the c-transform of v, and then v that of u. Returns false if a potential is NaN or out of
 * range, as when a line has no allowed pair. */
bool pdx_transform_twice(pdx_table *table);

/* Makes u the c-transform of v. */
void pdx_transform_rows(pdx_table *table);

#endif
