#include "solvers/exact/matching.h"

#include <float.h>
#include <math.h>
#include <string.h>

#include "runtime/order.h"

#define TIE 0x1p-50     /* reduced costs tie within this share of their potentials */
#define LARGEST 0x1p900 /* potential: no sum of them along a path overflows */
#define SAMPLE 7

pdx_matching pdx_new_matching(pdx_runtime *rt, const double *const *rows, int32_t n) {
    const int32_t padded = (n + PDX_ASSIGNMENT_PAD - 1) / PDX_ASSIGNMENT_PAD * PDX_ASSIGNMENT_PAD;
    pdx_matching matching = {rt, n, padded, rows, .u = PDX_ZEROS(rt, double, 4 * padded)};
    matching.v = matching.u + padded;
    matching.lure = matching.v + padded;
    matching.label = matching.lure + padded;
    matching.column_of = PDX_NEW(rt, int32_t, 3 * n);
    matching.row_of = matching.column_of + n;
    matching.free_rows = matching.row_of + n;
    matching.steps = PDX_NEW(rt, pdx_search_step, n);
    for (int32_t j = 0; j < n; j++) matching.row_of[j] = PDX_FREE;
    return matching;
}

static void clear_labels(pdx_matching *matching) {
    for (int32_t j = 0; j < matching->padded; j++) matching->label[j] = INFINITY;
}

static void match(pdx_matching *matching, int32_t i, int32_t j) {
    matching->column_of[i] = j;
    matching->row_of[j] = i;
    matching->lure[j] = matching->v[j];
}

static bool transform_twice(pdx_matching *matching) {
    const pdx_assignment_kernels *kernels = &matching->rt->kernels->assignment;
    const int32_t n = matching->n;
    clear_labels(matching);
    for (int32_t i = 0; i < n; i++) {
        matching->u[i] = kernels->reduce(matching->rows[i], matching->v, n, matching->label);
        if (!(fabs(matching->u[i]) < LARGEST)) return false;
    }
    for (int32_t j = 0; j < n; j++) {
        matching->v[j] = matching->label[j];
        if (!(fabs(matching->v[j]) < LARGEST)) return false;
    }
    matching->scans += n;
    return true;
}

/* A median, since a few lines may lie on the scale of a barrier. */
static double typical_potential(const pdx_matching *matching) {
    double sample[SAMPLE];
    for (int k = 0; k < SAMPLE; k++) {
        const int64_t line = pdx_part_start(matching->n, SAMPLE, k);
        sample[k] = fabs(matching->u[line]) + fabs(matching->v[line]);
    }
    return pdx_median(sample, SAMPLE);
}

bool pdx_rematch(pdx_matching *matching) {
    const pdx_assignment_kernels *kernels = &matching->rt->kernels->assignment;
    const int32_t n = matching->n;
    if (!transform_twice(matching)) return false;
    const double *u = matching->u, *v = matching->v, typical = typical_potential(matching);
    double *lure = matching->lure, *unmatched = matching->label;

    for (int32_t i = 0; i < n; i++) matching->column_of[i] = PDX_FREE;
    memset(unmatched, 0, (size_t)matching->padded * sizeof *unmatched);
    for (int32_t j = 0; j < n; j++) {
        const int32_t i = matching->row_of[j];
        unmatched[j] = lure[j] = v[j] + (TIE * (fabs(v[j]) + typical) + DBL_MIN);
        matching->row_of[j] = PDX_FREE;
        if (i == PDX_FREE || matching->rows[i][j] - lure[j] > u[i] + TIE * fabs(u[i])) continue;
        match(matching, i, j);
        unmatched[j] = -INFINITY;
    }
    matching->free_count = 0;
    for (int32_t i = 0; i < n; i++) {
        if (matching->column_of[i] != PDX_FREE) continue;
        const int32_t j =
            kernels->first_within(matching->rows[i], unmatched, n, u[i] + TIE * fabs(u[i]));
        if (j < 0) {
            matching->free_rows[matching->free_count++] = i;
        } else {
            match(matching, i, j);
            unmatched[j] = -INFINITY;
        }
    }
    return true;
}

/* Dijkstra's algorithm from a free row, over the reduced costs, until it reaches a free column.
 * Column j lies at the distance label_j - v_j, up to a constant. Returns the number of steps, or
 * zero if no free column can be reached. */
static int32_t search(pdx_matching *matching, int32_t i) {
    const pdx_assignment_kernels *kernels = &matching->rt->kernels->assignment;
    double offset = 0;
    clear_labels(matching);
    for (int32_t count = 0; fabs(offset) < LARGEST;) {
        const int32_t j = kernels->nearest(matching->rows[i], offset, matching->lure, matching->n,
                                           matching->label);
        if (j < 0) break;
        matching->steps[count++] = (pdx_search_step){i, j, offset, matching->label[j]};
        if ((i = matching->row_of[j]) == PDX_FREE) return count;
        matching->lure[j] = -INFINITY; /* settled: never the nearest again */
        offset = matching->label[j] - matching->rows[i][j];
    }
    return 0;
}

bool pdx_augment(pdx_matching *matching) {
    const int32_t count = search(matching, matching->free_rows[matching->free_count - 1]);
    if (count == 0) return false;
    matching->free_count--;
    matching->scans += count;

    /* Lowering each settled column by its lead over the free one makes the path tight. */
    const pdx_search_step *steps = matching->steps, *last = &steps[count - 1];
    const double distance = last->label - matching->v[last->column];
    for (const pdx_search_step *step = steps; step < last; step++)
        matching->lure[step->column] = matching->v[step->column] = step->label - distance;

    /* No predecessors were stored: a column's is an earlier row that gives its label to the bit.
     * That row's own column was settled in the step before it. */
    for (int32_t k = count - 1; k >= 0; k--) {
        const pdx_search_step end = steps[k];
        while (k > 0 && matching->rows[steps[k].row][end.column] + steps[k].offset != end.label)
            k--;
        match(matching, steps[k].row, end.column);
    }
    return true;
}
