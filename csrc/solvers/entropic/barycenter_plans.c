#include "solvers/entropic/barycenter_plans.h"

#include <float.h>
#include <math.h>
#include <string.h>

#define USABLE_DEPTH 640.0 /* of a full kernel: a step beyond it stays in the range of float64 */
#define SPARE_DEPTH 20.0   /* how far scalings may move before a truncated kernel is rebuilt */
#define GRID_BYTES_PER_CELL 512.0
#define BYTES_PER_ENTRY 24.0 /* of a sparse kernel, while it is listed */
#define NEGLIGIBLE_BYTES 4e6
#define AFFORDABLE_BYTES 3.2e7

/* The bytes that all the kernels may take: those of one whole kernel, or on a grid a number that is
 * linear in the histograms' cells. */
static double kernel_room(const pdx_barycenter_instance *problem) {
    const pdx_cost *cost = problem->cost;
    if (cost->ops->log_sum) return GRID_BYTES_PER_CELL * cost->m * problem->count;
    const double whole = 8.0 * cost->n * (double)pdx_padded(cost->m);
    const double most = cost->in_memory ? BYTES_PER_ENTRY * cost->entries : PDX_STORED_BYTES;
    return fmax(fmin(whole, most), NEGLIGIBLE_BYTES);
}

double pdx_plans_spare_bytes(const pdx_plans *plans) {
    const double room = kernel_room(plans->problem);
    const bool filled = plans->shared && plans->kernels->op->form == PDX_DOUBLES;
    if (filled && room > NEGLIGIBLE_BYTES) return 0;
    return fmax(room / 2, AFFORDABLE_BYTES); /* a list takes half the room that making it does */
}

static pdx_operator *new_operator(const pdx_plans *plans, const pdx_cost *cost, int32_t count) {
    pdx_operator op = pdx_new_operator(plans->rt, cost, plans->reg, 0);
    op.room = kernel_room(plans->problem) / count;
    return PDX_COPY(plans->rt, pdx_operator, &op, 1);
}

pdx_plans pdx_new_plans(pdx_runtime *rt, const pdx_barycenter_instance *problem) {
    const pdx_cost *cost = problem->cost;
    pdx_plans plans = {rt,
                       problem,
                       PDX_NEW(rt, pdx_plan_kernel, problem->count),
                       .shared = true,
                       .reg = 1,
                       .products = PDX_NEW(rt, pdx_product, problem->count),
                       .x = PDX_NEW(rt, double, (int64_t)problem->count * cost->m)};
    pdx_operator *op = new_operator(&plans, cost, 1);
    for (int64_t k = 0; k < problem->count; k++)
        plans.kernels[k] = (pdx_plan_kernel){op, problem->histograms + k * cost->n, NULL};
    return plans;
}

pdx_scalings pdx_new_scalings(const pdx_plans *plans) {
    const int64_t count = plans->problem->count;
    const pdx_cost *cost = plans->problem->cost;
    return (pdx_scalings){
        PDX_ZEROS(plans->rt, double, count * cost->m), PDX_NEW(plans->rt, double, count * cost->m),
        PDX_ZEROS(plans->rt, double, count * cost->n), PDX_NEW(plans->rt, double, count)};
}

/* Evaluates `count` plans from `first` on, which have one kernel. */
static void evaluate_some(pdx_plans *plans, pdx_scalings *at, int32_t first, int32_t count) {
    const int32_t n = plans->problem->cost->n, m = plans->problem->cost->m;
    for (int64_t k = first; k < first + count; k++) {
        const double *z = at->z + k * m;
        double *x = plans->x + k * m, top = z[0];
        for (int32_t j = 1; j < m; j++) top = PDX_MAX(top, z[j]);
        for (int32_t j = 0; j < m; j++) x[j] = z[j] - top;
        plans->rt->kernels->array.exp(x, m, x);
        at->top[k] = top;
        plans->products[k] = (pdx_product){x, plans->kernels[k].a, at->dots + k * n,
                                           at->columns + k * m, .divide = true};
    }
    pdx_operator_apply(plans->kernels[first].op, plans->products + first, count);
    for (int64_t j = (int64_t)first * m; j < (int64_t)(first + count) * m; j++)
        at->columns[j] *= plans->x[j];
    pdx_poll(plans->rt);
}

void pdx_plans_evaluate(pdx_plans *plans, pdx_scalings *at) {
    const int32_t count = plans->problem->count, together = plans->shared ? count : 1;
    for (int32_t k = 0; k < count; k += together) evaluate_some(plans, at, k, together);
}

/* A row lacks at most m entries, each below exp(-depth) and scaled by at most 1. */
static double most_missing(const pdx_operator *op) {
    return op->cost->m * exp(-fmin(op->depth, USABLE_DEPTH));
}

double pdx_plan_loss(const pdx_plans *plans, const pdx_scalings *at, int32_t k) {
    const pdx_plan_kernel *kernel = &plans->kernels[k];
    const double *dots = at->dots + (int64_t)k * plans->problem->cost->n;
    const double missing = most_missing(kernel->op);
    double loss = 0;
    for (int32_t i = 0; i < kernel->op->cost->n; i++)
        if (kernel->a[i] > 0 && !(missing < DBL_EPSILON * dots[i]))
            loss += dots[i] > missing ? kernel->a[i] * (missing / dots[i]) : kernel->a[i];
    return loss;
}

static double truncated_depth(const pdx_plans *plans) {
    return log(plans->problem->cost->m / plans->allowed_loss) + SPARE_DEPTH;
}

static void rebuild(pdx_plans *plans, pdx_scalings *at, int32_t k) {
    pdx_operator *op = plans->kernels[k].op;
    double *z = at->z + (int64_t)k * op->cost->m;
    pdx_operator_absorb(op, z, plans->reg);
    memset(z, 0, (size_t)op->cost->m * sizeof *z);
    pdx_operator_build(op, truncated_depth(plans), false);
    evaluate_some(plans, at, k, 1);
}

/* Gives each plan a kernel of its own, without its empty rows. */
static void stop_sharing(pdx_plans *plans, pdx_scalings *at) {
    pdx_runtime *rt = plans->rt;
    const pdx_cost *cost = plans->problem->cost;
    pdx_operator_discard(plans->kernels->op);
    plans->shared = false;
    for (int32_t k = 0; k < plans->problem->count; k++) {
        const double *whole = plans->kernels[k].a;
        int32_t *rows = PDX_NEW(rt, int32_t, cost->n), n = 0;
        for (int32_t i = 0; i < cost->n; i++)
            if (whole[i] > 0) rows[n++] = i;
        double *a = PDX_NEW(rt, double, n);
        rt->kernels->array.gather(whole, rows, n, a);
        const pdx_cost *own =
            n < cost->n ? cost->ops->subset(rt, cost, rows, n, NULL, cost->m) : cost;
        plans->kernels[k] =
            (pdx_plan_kernel){new_operator(plans, own, plans->problem->count), a, rows};
        rebuild(plans, at, k);
    }
}

void pdx_plans_follow(pdx_plans *plans, pdx_scalings *at) {
    for (int32_t k = 0; k < plans->problem->count; k++) {
        if (pdx_plan_loss(plans, at, k) <= plans->allowed_loss) continue;
        if (plans->shared)
            stop_sharing(plans, at);
        else
            rebuild(plans, at, k);
    }
}

/* A kernel too large to store is cheaper truncated for each plan than whole for all, once that
 * leaves out most of it. */
static bool sharing_pays(const pdx_plans *plans) {
    const pdx_operator *op = plans->kernels->op;
    const pdx_range range = plans->problem->range;
    return op->form != PDX_COMPUTED || op->cost->ops->log_sum || !op->cost->cheap_windows ||
           range.most - range.least < plans->problem->count * truncated_depth(plans) * plans->reg;
}

void pdx_plans_start(pdx_plans *plans, double reg, double allowed_loss, const double *v,
                     pdx_scalings *at) {
    const int32_t count = plans->problem->count, m = plans->problem->cost->m;
    plans->reg = reg;
    plans->allowed_loss = allowed_loss;
    if (plans->shared) {
        for (int32_t j = 0; j < count * m; j++) at->z[j] = v[j] / reg;
        plans->kernels->op->gibbs.alpha = 1 / reg;
        pdx_operator_build(plans->kernels->op, PDX_FULL_DEPTH, false);
        if (sharing_pays(plans))
            pdx_plans_evaluate(plans, at);
        else
            stop_sharing(plans, at);
        pdx_plans_follow(plans, at);
        return;
    }
    memset(at->z, 0, (size_t)(count * m) * sizeof *at->z);
    for (int32_t k = 0; k < count; k++) {
        const pdx_gibbs *gibbs = &plans->kernels[k].op->gibbs;
        memcpy(gibbs->v, v + k * m, (size_t)m * sizeof *v);
        memset(gibbs->t, 0, (size_t)m * sizeof *v);
        rebuild(plans, at, k);
    }
}

double pdx_plans_gain(const pdx_plans *plans, const pdx_scalings *from, const pdx_scalings *to) {
    const pdx_array_kernels *array = &plans->rt->kernels->array;
    double *ratios = PDX_NEW(plans->rt, double, plans->problem->cost->n), gain = 0;
    for (int64_t k = 0; k < plans->problem->count; k++) {
        const int32_t n = plans->kernels[k].op->cost->n;
        const int64_t first = k * plans->problem->cost->n;
        for (int32_t i = 0; i < n; i++)
            ratios[i] =
                PDX_MAX(from->dots[first + i], DBL_MIN) / PDX_MAX(to->dots[first + i], DBL_MIN);
        array->log(ratios, n, ratios);
        gain += plans->problem->weights[k] *
                (array->dot(plans->kernels[k].a, ratios, n) + from->top[k] - to->top[k]);
    }
    pdx_free(plans->rt, ratios);
    return gain;
}

void pdx_plans_potentials(const pdx_plans *plans, const pdx_scalings *at, double *u, double *v) {
    const int32_t n = plans->problem->cost->n, m = plans->problem->cost->m;
    for (int64_t k = 0; k < plans->problem->count; k++) {
        const pdx_plan_kernel *kernel = &plans->kernels[k];
        const pdx_gibbs *gibbs = &kernel->op->gibbs;
        for (int32_t j = 0; j < m; j++)
            v[k * m + j] = gibbs->v[j] + plans->reg * (gibbs->t[j] + at->z[k * m + j]);
        if (!u) continue;
        const double missing = most_missing(kernel->op);
        for (int32_t i = 0; i < n; i++) u[k * n + i] = -INFINITY;
        for (int32_t i = 0; i < kernel->op->cost->n; i++) {
            /* A row too light to force a rebuild may have lost every entry. */
            const double dot = at->dots[k * n + i] > 0 ? at->dots[k * n + i] : missing;
            const double scaling = log(kernel->a[i]) - log(dot) - at->top[k];
            u[k * n + (kernel->rows ? kernel->rows[i] : i)] = gibbs->u[i] + plans->reg * scaling;
        }
    }
}
