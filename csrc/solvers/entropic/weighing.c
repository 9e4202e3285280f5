/* pdx_weigh: a sweep, with the column sums kept per chunk and added in order. */
#include <math.h>
#include <string.h>

#include "cost/passes.h"
#include "runtime/sum.h"
#include "solvers/entropic/adjoint.h"

/* A worker's rows of scratch. Those from B on are lined up with a row that lists its columns. */
enum {
    WEIGHED,
    G,
    B,
    Y,
    COLUMN_MASS,
    COLUMN_SUMS,
    COORDINATES
};

typedef struct {
    const pdx_kernels *kernels;
    const pdx_density *density;
    const pdx_weighing *weighing;
    const double *coordinates; /* of the columns' points, an axis to a row; NULL if not needed */
    double *by_chunk;          /* the column mass, and then the column sums */
    double *by_worker, *moments;
    int64_t stride, scratch_rows;
} weighing_pass;

static const double *row_of_g(const weighing_pass *pass, const pdx_row *row, double *out) {
    const pdx_cost_input *g = &pass->weighing->g;
    if (!g->values) return NULL;
    const int64_t start = row->index * g->row_stride;
    const double *doubles = g->values;
    const float *floats = g->values;
    if (!row->columns && g->column_stride == 1) {
        if (g->dtype == PDX_FLOAT64) return doubles + start;
        pass->kernels->array.widen(floats + start, row->count, out);
        return out;
    }
    for (int32_t k = 0; k < row->count; k++) {
        const int64_t at = start + pdx_row_column(row, k) * g->column_stride;
        out[k] = g->dtype == PDX_FLOAT64 ? doubles[at] : (double)floats[at];
    }
    return out;
}

static void line_up(const weighing_pass *pass, const pdx_row *row, double *scratch) {
    const pdx_array_kernels *array = &pass->kernels->array;
    const int64_t stride = pass->stride;
    array->gather(pass->density->weights[1], row->columns, row->count, scratch + B * stride);
    array->gather(pass->weighing->multipliers[1], row->columns, row->count, scratch + Y * stride);
    memset(scratch + COLUMN_MASS * stride, 0, (size_t)row->count * sizeof(double));
    memset(scratch + COLUMN_SUMS * stride, 0, (size_t)row->count * sizeof(double));
    for (int64_t axis = 0; axis < pass->scratch_rows - COORDINATES; axis++)
        array->gather(pass->coordinates + axis * stride, row->columns, row->count,
                      scratch + (COORDINATES + axis) * stride);
}

static void store(const pdx_weighing *weighing, int64_t at, const double *values, int32_t count) {
    const bool adds = weighing->adds; /* reading fresh memory first would fault each page twice */
    if (weighing->dtype == PDX_FLOAT64) {
        double *out = (double *)weighing->out[0] + at;
        for (int32_t k = 0; k < count; k++) out[k] = adds ? out[k] + values[k] : values[k];
    } else {
        float *out = (float *)weighing->out[0] + at;
        for (int32_t k = 0; k < count; k++)
            out[k] = adds ? out[k] + (float)values[k] : (float)values[k];
    }
}

/* Subtracting coordinates keeps the digits of close points. Points that coincide pull nowhere. */
static void pull_point(const weighing_pass *pass, const pdx_row *row, double *w,
                       const double *coordinates) {
    const pdx_cost_input *cost = pass->density->input;
    for (int32_t k = 0; cost->metric == PDX_EUCLIDEAN && k < row->count; k++)
        w[k] = row->cost[k] > 0 ? w[k] / row->cost[k] : 0;
    for (int64_t axis = 0; axis < cost->dimension; axis++) {
        const int64_t at = (int64_t)row->index * cost->dimension + axis;
        const double pull =
            (cost->metric == PDX_SQEUCLIDEAN ? 2 : 1) *
            pass->kernels->adjoint.pull(cost->metric == PDX_CITYBLOCK, w, cost->x[at],
                                        coordinates + axis * pass->stride, row->count);
        store(pass->weighing, at, &pull, 1);
    }
}

static void weigh_row(void *context, const pdx_row *row) {
    const weighing_pass *pass = context;
    const pdx_density *density = pass->density;
    const pdx_weighing *weighing = pass->weighing;
    const int64_t stride = pass->stride, i = row->index;
    double *scratch = pass->by_worker + row->worker * pass->scratch_rows * stride;
    double *whole = pass->by_chunk + 2 * row->chunk * stride;
    double *totals = row->columns ? scratch + COLUMN_MASS * stride : whole;
    if (row->columns && row->first) line_up(pass, row, scratch);

    const uint64_t mode = pdx_flush_denormals();
    const pdx_row_totals sums = pass->kernels->adjoint.weigh(
        &(pdx_weighed_row){pdx_gibbs_row_of(&density->gibbs, row), density->weights[0][i],
                           weighing->multipliers[0][i], weighing->direct, weighing->entropic,
                           .b = row->columns ? scratch + B * stride : density->weights[1],
                           .y = row->columns ? scratch + Y * stride : weighing->multipliers[1],
                           .g = row_of_g(pass, row, scratch + G * stride), .column_mass = totals,
                           .column_sums = totals + stride, .out = scratch + WEIGHED * stride});
    weighing->mass[0][i] = sums.mass;
    weighing->sums[0][i] = sums.sum;
    pass->moments[i] = sums.moment;
    if (pass->coordinates)
        pull_point(pass, row, scratch + WEIGHED * stride,
                   row->columns ? scratch + COORDINATES * stride : pass->coordinates);
    else if (weighing->out[0])
        store(weighing, i * row->count, scratch + WEIGHED * stride, row->count);
    pdx_restore_denormals(mode);

    for (int32_t k = 0; row->columns && row->last && k < row->count; k++) {
        whole[row->columns[k]] += totals[k];
        whole[stride + row->columns[k]] += totals[stride + k];
    }
}

static const double *by_axis(pdx_runtime *rt, const pdx_cost_input *cost, int64_t stride) {
    double *coordinates = PDX_NEW(rt, double, stride * cost->dimension);
    for (int64_t j = 0; j < cost->m; j++)
        for (int64_t axis = 0; axis < cost->dimension; axis++)
            coordinates[axis * stride + j] = cost->y[j * cost->dimension + axis];
    return coordinates;
}

/* Writes everything but out[1]. */
static double weigh_by_rows(pdx_runtime *rt, const pdx_density *density,
                            const pdx_weighing *weighing) {
    const int64_t mark = pdx_mark(rt);
    const pdx_cost *cost = density->cost;
    weighing_pass pass = {rt->kernels,
                          density,
                          weighing,
                          .moments = PDX_NEW(rt, double, cost->n),
                          .stride = pdx_padded(cost->m),
                          .scratch_rows = COORDINATES};
    if (weighing->out[0] && density->input->kind == PDX_POINTS) {
        pass.coordinates = by_axis(rt, density->input, pass.stride);
        if (cost->ops->prepare) pass.scratch_rows += density->input->dimension;
    }

    pdx_sweep sweep = pdx_new_sweep(rt, cost);
    pdx_window window;
    if (cost->ops->prepare && density->log_floor > -INFINITY) {
        window = pdx_gibbs_window(rt, cost, &density->gibbs, density->log_floor);
        sweep.window = &window;
    }
    pass.by_chunk = PDX_ZEROS(rt, double, 2 * sweep.chunks * pass.stride);
    pass.by_worker = PDX_NEW(rt, double, sweep.workers *pass.scratch_rows *pass.stride);
    sweep.by_column[0] = density->gibbs.v;
    sweep.by_column[1] = density->gibbs.t;
    sweep.visit = weigh_row;
    sweep.context = &pass;
    pdx_run_sweep(rt, cost, &sweep);

    double *totals[] = {weighing->mass[1], weighing->sums[1]};
    for (int k = 0; k < 2; k++) {
        memset(totals[k], 0, (size_t)cost->m * sizeof(double));
        for (int chunk = 0; chunk < sweep.chunks; chunk++)
            rt->kernels->array.axpy(1, pass.by_chunk + (2 * chunk + k) * pass.stride, cost->m,
                                    totals[k]);
    }
    const double moment = pdx_weighted_sum(pass.moments, NULL, cost->n);
    pdx_release(rt, mark);
    return moment;
}

/* The same pass over the transposed problem, which must be one of points. */
static double weigh_by_columns(pdx_runtime *rt, const pdx_density *density,
                               const pdx_weighing *weighing) {
    const pdx_cost_input *given = density->input;
    pdx_cost_input input = *given;
    input.n = given->m, input.m = given->n, input.x = given->y, input.y = given->x;
    pdx_density across = {&input, density->cost->ops->transposed(rt, density->cost),
                          pdx_gibbs_transposed(&density->gibbs), .log_floor = density->log_floor};
    pdx_weighing own = *weighing;
    own.g.row_stride = weighing->g.column_stride, own.g.column_stride = weighing->g.row_stride;
    for (int side = 0; side < 2; side++) {
        across.weights[side] = density->weights[1 - side];
        own.multipliers[side] = weighing->multipliers[1 - side];
        own.mass[side] = weighing->mass[1 - side];
        own.sums[side] = weighing->sums[1 - side];
        own.out[side] = weighing->out[1 - side];
    }
    return weigh_by_rows(rt, &across, &own);
}

double pdx_weigh(pdx_runtime *rt, const pdx_density *density, const pdx_weighing *weighing) {
    if (!weighing->out[1]) return weigh_by_rows(rt, density, weighing);
    if (weighing->out[0]) weigh_by_rows(rt, density, weighing);
    return weigh_by_columns(rt, density, weighing);
}
