/* From any potentials to a start for the simplex. */
#ifndef PDX_APPROACH_H
#define PDX_APPROACH_H

#include "solvers/exact/column_generation.h"

typedef enum {
    PDX_AS_GIVEN, /* pick candidates at v, and no more */
    PDX_BALANCED  /* improve v by scaling on the candidates, picking again while that helps */
} pdx_approach;

/* `known` are pairs to include, which it frees. No step is taken on a much larger scale than
 * `scale`. Returns false if some line has no allowed pair. */
bool pdx_prepare_start(pdx_run *run, const double *v, pdx_pairs known, double scale,
                       pdx_approach approach, pdx_start *start);

#endif
