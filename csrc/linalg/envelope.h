/* A symmetric matrix stored by its envelope: each row from its first entry up to the diagonal. The
 * Cholesky factor has no entry outside that, and takes the matrix's place. */
#ifndef PDX_ENVELOPE_H
#define PDX_ENVELOPE_H

#include "runtime/runtime.h"

typedef struct {
    int32_t size;
    const int32_t *first; /* the column of each row's first entry */
    double **rows;        /* rows[i][j] is entry (i, j), for first[i] <= j <= i */
} pdx_envelope;

/* All its entries are zero. */
pdx_envelope pdx_new_envelope(pdx_runtime *rt, int32_t size, const int32_t *first);
/* For a positive definite matrix. An unknown whose pivot is lost in rounding is held at zero. */
void pdx_factor_envelope(pdx_runtime *rt, const pdx_envelope *matrix);
/* Solves in place. */
void pdx_envelope_solve(pdx_runtime *rt, const pdx_envelope *factor, double *x);

#endif
