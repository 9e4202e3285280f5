#include "solvers/exact/matching.h"

#include <float.h>
#include <math.h>
#include <string.h>

#include "runtime/order.h"

#define SAMPLE 7

pdx_matching pdx_new_matching(pdx_table *table) {
    pdx_runtime *rt = table->rt;
    const int32_t n = table->n, padded = pdx_table_padded(n);
    pdx_matching matching = {table, .lure = PDX_ZEROS(rt, double, 2 * padded)};
    matching.label = matching.lure + padded;
    matching.column_of = PDX_NEW(rt, int32_t, 3 * n);
    matching.row_of = matching.column_of + n;
    matching.free_rows = matching.row_of + n;
    matching.steps = PDX_NEW(rt, pdx_search_step, n);
    for (int32_t j = 0; j < n; j++) matching.row_of[j] = PDX_FREE;
    return matching;
}

static void match(pdx_matching *matching, int32_t i, int32_t j) {
    matching->column_of[i] = j;
    matching->row_of[j] = i;
    matching->lure[j] = matching->table->v[j];
}

/* A median, since a few lines may lie on the scale of a barrier. */
static double typical_potential(const pdx_table *table) {
    double sample[SAMPLE];
    for (int k = 0; k < SAMPLE; k++) {
        const int64_t line = pdx_part_start(table->n, SAMPLE, k);
        sample[k] = fabs(table->u[line]) + fabs(table->v[line]);
    }
    return pdx_median(sample, SAMPLE);
}

bool pdx_rematch(pdx_matching *matching) {
    pdx_table *table = matching->table;
    const pdx_small_kernels *kernels = &table->rt->kernels->small;
    const int32_t n = table->n;
    if (!pdx_transform_twice(table)) return false;
    const double *u = table->u, *v = table->v, typical = typical_potential(table);
    double *lure = matching->lure, *unmatched = matching->label;

    for (int32_t i = 0; i < n; i++) matching->column_of[i] = PDX_FREE;
    memset(unmatched, 0, (size_t)pdx_table_padded(table->n) * sizeof *unmatched);
    for (int32_t j = 0; j < n; j++) {
        const int32_t i = matching->row_of[j];
        unmatched[j] = lure[j] = v[j] + (PDX_TIE * (fabs(v[j]) + typical) + DBL_MIN);
        matching->row_of[j] = PDX_FREE;
        if (i == PDX_FREE || table->rows[i][j] - lure[j] > u[i] + PDX_TIE * fabs(u[i])) continue;
        match(matching, i, j);
        unmatched[j] = -INFINITY;
    }
    matching->free_count = 0;
    for (int32_t i = 0; i < n; i++) {
        if (matching->column_of[i] != PDX_FREE) continue;
        const int32_t j =
            kernels->first_within(table->rows[i], unmatched, n, u[i] + PDX_TIE * fabs(u[i]));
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
    pdx_table *table = matching->table;
    const pdx_small_kernels *kernels = &table->rt->kernels->small;
    double offset = 0;
    for (int32_t j = 0; j < pdx_table_padded(table->n); j++) matching->label[j] = INFINITY;
    for (int32_t count = 0; fabs(offset) < PDX_LARGEST_POTENTIAL;) {
        const int32_t j =
            kernels->nearest(table->rows[i], offset, matching->lure, table->n, matching->label);
        if (j < 0) break;
        matching->steps[count++] = (pdx_search_step){i, j, offset, matching->label[j]};
        if ((i = matching->row_of[j]) == PDX_FREE) return count;
        matching->lure[j] = -INFINITY; /* settled: never the nearest again */
        offset = matching->label[j] - table->rows[i][j];
    }
    return 0;
}

bool pdx_augment(pdx_matching *matching) {
    pdx_table *table = matching->table;
    const int32_t count = search(matching, matching->free_rows[matching->free_count - 1]);
    if (count == 0) return false;
    matching->free_count--;
    table->scans += count;

    /* Lowering each settled column by its lead over the free one makes the path tight. */
    const pdx_search_step *steps = matching->steps, *last = &steps[count - 1];
    const double distance = last->label - table->v[last->column];
    for (const pdx_search_step *step = steps; step < last; step++)
        matching->lure[step->column] = table->v[step->column] = step->label - distance;

    /* No predecessors were stored: a column's is an earlier row that gives its label to the bit.
     * That row's own column was settled in the step before it. */
    for (int32_t k = count - 1; k >= 0; k--) {
        const pdx_search_step end = steps[k];
        while (k > 0 && table->rows[steps[k].row][end.column] + steps[k].offset != end.label) k--;
        match(matching, steps[k].row, end.column);
    }
    return true;
}
