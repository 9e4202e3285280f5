/* The public calls that write out a cost or a plan, or multiply by a Gibbs matrix. */
#include "api/call.h"

#include <math.h>
#include <string.h>

typedef struct {
    const pdx_cost_input *input;
    const pdx_gibbs *gibbs;
    pdx_dtype dtype;
    void *out;
    int32_t count;
    const double *vectors;

    const pdx_kernels *kernels;
    double *scratch; /* two rows per worker */
    int64_t stride;
} matrix_call;

static void store(const matrix_call *call, int64_t at, double value) {
    if (call->dtype == PDX_FLOAT32)
        ((float *)call->out)[at] = (float)value;
    else
        ((double *)call->out)[at] = value;
}

static void add(const matrix_call *call, int64_t at, double value) {
    if (call->dtype == PDX_FLOAT32)
        ((float *)call->out)[at] += (float)value;
    else
        ((double *)call->out)[at] += value;
}

static void write_row(void *context, const pdx_row *row) {
    const matrix_call *call = context;
    const int64_t m = call->input->m, start = row->index * m;
    const bool direct = !row->columns && call->dtype == PDX_FLOAT64;
    const double *values = row->cost;
    if (call->gibbs) {
        const pdx_gibbs_row entries = pdx_gibbs_row_of(call->gibbs, row);
        double *target =
            direct ? (double *)call->out + start : call->scratch + 2 * row->worker * call->stride;
        call->kernels->gibbs.row(&entries, target);
        if (direct) return;
        values = target;
    }
    if (direct) {
        memcpy((double *)call->out + start, values, (size_t)m * sizeof *values);
    } else if (!row->columns) {
        for (int64_t j = 0; j < m; j++) ((float *)call->out)[start + j] = (float)values[j];
    } else {
        for (int64_t j = 0; j < m; j++) store(call, start + j, call->gibbs ? 0 : INFINITY);
        for (int32_t k = 0; k < row->count; k++) store(call, start + row->columns[k], values[k]);
    }
}

static void multiply_row(void *context, const pdx_row *row) {
    const matrix_call *call = context;
    const pdx_gibbs_row entries = pdx_gibbs_row_of(call->gibbs, row);
    double *values = call->scratch + 2 * row->worker * call->stride;
    double *gathered = values + call->stride;
    call->kernels->gibbs.row(&entries, values);
    for (int64_t k = 0; k < call->count; k++) {
        const double *vector = call->vectors + k * call->input->m;
        if (row->columns) call->kernels->array.gather(vector, row->columns, row->count, gathered);
        ((double *)call->out)[k * call->input->n + row->index] =
            call->kernels->array.dot(values, row->columns ? gathered : vector, row->count);
    }
}

static void sweep_matrix(pdx_runtime *rt, const pdx_cost *cost, matrix_call *call,
                         const pdx_window *window, void (*visit)(void *, const pdx_row *)) {
    pdx_sweep sweep = pdx_new_sweep(rt, cost);
    call->kernels = rt->kernels;
    call->stride = pdx_padded(cost->widest);
    call->scratch = PDX_NEW(rt, double, 2 * sweep.workers * call->stride);
    if (call->gibbs) {
        sweep.by_column[0] = call->gibbs->v;
        sweep.by_column[1] = call->gibbs->t;
    }
    sweep.window = window;
    sweep.visit = visit;
    sweep.context = call;
    pdx_run_sweep(rt, cost, &sweep);
}

static const pdx_cost *open_call(pdx_runtime *rt, const matrix_call *call) {
    const pdx_gibbs *gibbs = call->gibbs;
    if (!call->input || !call->out || (gibbs && !(gibbs->u && gibbs->v && gibbs->s && gibbs->t)))
        pdx_fail(rt, PDX_ERROR_ARGUMENT, "the cost, the output or a Gibbs vector is NULL");
    return pdx_open_cost(rt, call->input);
}

static void write_matrix(pdx_runtime *rt, void *argument) {
    sweep_matrix(rt, open_call(rt, argument), argument, NULL, write_row);
}

void pdx_write_plan(pdx_runtime *rt, const pdx_cost_input *cost, const pdx_plan *plan,
                    pdx_dtype dtype, void *out) {
    matrix_call call = {.input = cost, .gibbs = &plan->gibbs, .dtype = dtype, .out = out};
    const int64_t m = cost->m, entries = cost->n * m;
    if (plan->gibbs.u)
        write_matrix(rt, &call);
    else
        memset(out, 0, (size_t)entries * (dtype == PDX_FLOAT32 ? sizeof(float) : sizeof(double)));
    for (int64_t k = 0; k < plan->count; k++)
        add(&call, plan->rows[k] * m + plan->columns[k], plan->mass[k]);
    for (int64_t k = 0; plan->p && k < entries; k++) add(&call, k, plan->p[k / m] * plan->q[k % m]);
    for (int64_t k = 0; plan->dense && k < entries; k++) add(&call, k, plan->dense[k]);
}

/* Sums in the log domain take no signs, so the two signs of each vector go separately. */
static void apply_separable(pdx_runtime *rt, const pdx_cost *cost, const matrix_call *call) {
    pdx_gibbs scaled = *call->gibbs;
    scaled.t = PDX_NEW(rt, double, cost->m);
    double *part = PDX_NEW(rt, double, cost->n);
    for (int64_t k = 0; k < call->count; k++) {
        const double *vector = call->vectors + k * cost->m;
        double *product = (double *)call->out + k * cost->n;
        memset(product, 0, (size_t)cost->n * sizeof *product);
        for (int sign = -1; sign <= 1; sign += 2) {
            for (int32_t j = 0; j < cost->m; j++)
                scaled.t[j] = call->gibbs->t[j] + log(fmax(sign * vector[j], 0));
            pdx_gibbs_log_rows(rt, cost, &scaled, part);
            for (int32_t i = 0; i < cost->n; i++) product[i] += sign * exp(part[i]);
        }
    }
}

static void apply_gibbs(pdx_runtime *rt, void *argument) {
    matrix_call *call = argument;
    if (!call->gibbs || !call->vectors || call->count < 0)
        pdx_fail(rt, PDX_ERROR_ARGUMENT, "gibbs and vectors must be given, and count >= 0");
    const pdx_cost *cost = open_call(rt, call);
    if (cost->ops->log_sum) {
        apply_separable(rt, cost, call);
        return;
    }
    pdx_window window = pdx_gibbs_window(rt, cost, call->gibbs, -PDX_NEGLIGIBLE);
    window.u = NULL;
    sweep_matrix(rt, cost, call, &window, multiply_row);
}

pdx_error pdx_write_matrix(const pdx_cost_input *cost, const pdx_gibbs *gibbs, pdx_dtype dtype,
                           void *out, const pdx_control *control, char *message) {
    matrix_call call = {.input = cost, .gibbs = gibbs, .dtype = dtype, .out = out};
    return pdx_guarded(pdx_current_kernels(), control, message, NULL, write_matrix, &call);
}

pdx_error pdx_apply_gibbs(const pdx_cost_input *cost, const pdx_gibbs *gibbs, int32_t count,
                          const double *vectors, double *products, const pdx_control *control,
                          char *message) {
    matrix_call call = {
        .input = cost, .gibbs = gibbs, .out = products, .count = count, .vectors = vectors};
    return pdx_guarded(pdx_current_kernels(), control, message, NULL, apply_gibbs, &call);
}
