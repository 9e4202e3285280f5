#include "linalg/low_rank.h"

#include <math.h>
#include <string.h>

#include "kernels/kernels.h"
#include "linalg/laplacian.h"

#define STRETCH 1024 /* lines to a task: their sums stay in the first cache */
#define WITNESSES 8  /* rows in succession that must agree on the error */

/* One side's factors, with a coefficient for each term. */
typedef struct {
    const pdx_array_kernels *array;
    const pdx_low_rank *matrix;
    int side;
    double *coefficients;
    const double *x;
    double *out;
    const pdx_entries *entries; /* unless NULL, `out` starts from their line `across` */
    int32_t across;
} side_pass;

static double *factor(const pdx_low_rank *matrix, int side, int64_t term) {
    return matrix->factors[side] + term * matrix->size[side];
}

static void combine_stretch(void *context, int task, int worker) {
    const side_pass *pass = context;
    const int32_t first = task * STRETCH;
    const int32_t count = PDX_MIN(STRETCH, pass->matrix->size[pass->side] - first);
    double *out = pass->out + first;
    if (pass->entries)
        pass->entries->read(pass->entries->context, pass->side, pass->across, first, count, out);
    else
        memset(out, 0, (size_t)count * sizeof *out);
    for (int32_t k = 0; k < pass->matrix->rank; k++)
        pass->array->axpy(pass->coefficients[k], factor(pass->matrix, pass->side, k) + first, count,
                          out);
    (void)worker;
}

static void project_on_term(void *context, int k, int worker) {
    const side_pass *pass = context;
    pass->coefficients[k] = pass->array->dot(factor(pass->matrix, pass->side, k), pass->x,
                                             pass->matrix->size[pass->side]);
    (void)worker;
}

static void run(pdx_runtime *rt, side_pass pass, pdx_task task, int tasks) {
    const double work = (pass.matrix->rank + 16.0) * pass.matrix->size[pass.side];
    pass.array = &rt->kernels->array;
    pdx_parallel(rt, pdx_workers(rt, tasks, work), tasks, task, &pass);
}

static void combine(pdx_runtime *rt, side_pass pass) {
    run(rt, pass, combine_stretch, (pass.matrix->size[pass.side] + STRETCH - 1) / STRETCH);
}

void pdx_low_rank_multiply(pdx_runtime *rt, const pdx_low_rank *matrix, int side, const double *x,
                           double *out) {
    double *coefficients = PDX_NEW(rt, double, matrix->rank);
    run(rt, (side_pass){.matrix = matrix, !side, coefficients, .x = x}, project_on_term,
        matrix->rank);
    combine(rt, (side_pass){.matrix = matrix, side, coefficients, .out = out});
    pdx_free(rt, coefficients);
}

/* What the terms so far miss along line `across` becomes the next term's factor on `side`. Returns
 * the line of that side where they miss most, other than `except`. */
static int32_t take_residual(pdx_runtime *rt, const pdx_entries *entries, pdx_low_rank *matrix,
                             int side, int32_t across, int32_t except) {
    double *coefficients = PDX_NEW(rt, double, matrix->rank);
    double *residual = factor(matrix, side, matrix->rank), most = -1;
    for (int32_t k = 0; k < matrix->rank; k++) coefficients[k] = -factor(matrix, !side, k)[across];
    combine(rt,
            (side_pass){.matrix = matrix, side, coefficients, .out = residual, entries, across});
    pdx_free(rt, coefficients);
    int32_t worst = 0;
    for (int32_t k = 0; k < matrix->size[side]; k++)
        if (fabs(residual[k]) > most && k != except) most = fabs(residual[worst = k]);
    return worst;
}

pdx_low_rank pdx_cross_approximate(pdx_runtime *rt, const pdx_entries *entries, double enough,
                                   int32_t most_terms) {
    pdx_low_rank matrix = {.size = {entries->size[0], entries->size[1]}};
    for (int side = 0; side < 2; side++)
        matrix.factors[side] =
            pdx_outlast(rt, PDX_NEW(rt, double, (int64_t)most_terms *matrix.size[side]));
    uint64_t seed = 1;
    double misses[WITNESSES];
    for (int k = 0; k < WITNESSES; k++) misses[k] = INFINITY;
    matrix.error = INFINITY;
    for (int32_t i = 0, tried = 0; matrix.error > enough && matrix.rank < most_terms; tried++) {
        const int32_t j = take_residual(rt, entries, &matrix, 1, i, -1);
        double *row = factor(&matrix, 1, matrix.rank);
        const double pivot = row[j];
        matrix.error = misses[tried % WITNESSES] = fabs(pivot);
        for (int k = 0; k < WITNESSES; k++) matrix.error = fmax(matrix.error, misses[k]);
        if (fabs(pivot) > enough) {
            for (int32_t k = 0; k < matrix.size[1]; k++) row[k] *= 1 / pivot;
            i = take_residual(rt, entries, &matrix, 0, j, i);
            matrix.rank++;
        } else { /* following the errors never leaves a cluster, so look elsewhere */
            i = (int32_t)(pdx_random(&seed) * matrix.size[0]);
        }
    }
    return matrix;
}

void pdx_free_low_rank(pdx_runtime *rt, pdx_low_rank *matrix) {
    for (int side = 0; side < 2; side++) pdx_free(rt, matrix->factors[side]);
    *matrix = (pdx_low_rank){0};
}
