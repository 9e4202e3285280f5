/* The solves advance in step on one float64 kernel. One whose scalings outgrow that kernel, or that
 * converges slowly, leaves the group and is finished alone. */
#include "solvers/entropic/many.h"

#include "solvers/entropic/ascent.h"
#include "solvers/entropic/feasibility.h"
#include "solvers/entropic/iterate.h"
#include "solvers/entropic/outcome.h"
#include "solvers/entropic/start.h"
#include "solvers/entropic/entropic.h"

#define MOST_SHARPNESS 50.0 /* typical difference of costs over reg; beyond it, annealing wins */
#define LARGEST_SPREAD 200.0
#define MOST_QUICK_STEPS 250
#define MOST_UNCAPPED_STEPS 5000

typedef struct {
    pdx_ascent ascent;
    int64_t iterations;
    double passes, error, paid;
    bool active, finished; /* neither: it is to be solved alone */
    pdx_status status;
} member;

struct pdx_group {
    pdx_run frame; /* the problem with every column kept */
    pdx_range range;
    pdx_operator op;
    const double *a;
    member members[PDX_GROUP_SIZE];
    int size;
    bool shared; /* the kernel is */
};

static bool open_shared_kernel(pdx_group *all) {
    pdx_run *frame = &all->frame;
    const pdx_settings *settings = &frame->settings;
    if (settings->method == PDX_GREENKHORN || settings->u || !frame->problem.cost->in_memory)
        return false;
    const pdx_range range = all->range = pdx_survey(frame->rt, frame->problem.cost);
    if (!isfinite(4 * (range.most - range.least))) return false;
    if (range.forbidden && pdx_has_empty_line(frame)) return false;
    if (settings->accelerate &&
        pdx_typical_difference(frame->problem.cost, range) > MOST_SHARPNESS * settings->reg)
        return false;
    double *z = PDX_NEW(frame->rt, double, frame->problem.m);
    all->a = pdx_floored_weights(frame->rt, frame->problem.a, frame->problem.n);
    all->op = pdx_new_operator(frame->rt, frame->problem.cost, settings->reg, 0);
    pdx_operator_level_columns(
        &all->op, pdx_alloc_filled(frame->rt, frame->problem.n, -log(frame->problem.n)), z);
    pdx_operator_absorb(&all->op, z, settings->reg);
    pdx_operator_build(&all->op, PDX_FULL_DEPTH, false);
    return true;
}

static member new_member(pdx_group *all, const double *given) {
    const pdx_run *frame = &all->frame;
    const double total = pdx_weighted_sum(given, NULL, frame->problem.m);
    double *b = PDX_NEW(frame->rt, double, frame->problem.m);
    for (int32_t j = 0; j < frame->problem.m; j++)
        b[j] = given[j] > 0 ? PDX_MAX(given[j] / total, PDX_LEAST_WEIGHT) : 0;
    member own = {pdx_new_ascent(frame->rt, all->a, frame->problem.n, b, frame->problem.m),
                  .iterations = !frame->settings.accelerate, .active = true};
    pdx_ascent_restart(&own.ascent);
    return own;
}

static bool outgrew_kernel(const pdx_ascent *ascent) {
    const pdx_iterate *here = &ascent->here;
    bool lost = false;
    for (int32_t j = 0; j < ascent->m; j++)
        lost |= ascent->b[j] > 0 && !(fabs(here->z[j]) < LARGEST_SPREAD && here->sums[j] > 1e-100);
    for (int32_t i = 0; i < ascent->n; i++) lost |= !(here->dots[i] > 1e-200);
    return lost;
}

/* After a step: stops the member, or aims its next one. */
static void decide(const pdx_settings *settings, member *own) {
    pdx_ascent *ascent = &own->ascent;
    const bool plain = !settings->accelerate, capped = settings->max_iterations >= 0;
    const bool tested = !plain || (own->iterations - 1) % PDX_MAX(settings->check_period, 1) == 0;
    own->error = pdx_distance(settings->norm, ascent->here.columns, ascent->b, ascent->m);
    own->status = tested && own->error <= settings->tol ? PDX_FINISHED : PDX_ITERATION_LIMIT;
    own->active = false;
    if (outgrew_kernel(ascent)) return;
    own->finished =
        own->status == PDX_FINISHED || (capped && own->iterations >= settings->max_iterations);
    if (own->finished) return;
    if (plain ? !capped && own->iterations >= MOST_UNCAPPED_STEPS
              : own->iterations >= MOST_QUICK_STEPS)
        return;
    own->active = true;
    own->iterations++;
    if (plain)
        pdx_ascent_aim_plainly(ascent, 2 * LARGEST_SPREAD);
    else
        pdx_ascent_aim(ascent);
}

static void advance_group(pdx_group *all) {
    pdx_run *frame = &all->frame;
    for (;;) {
        pdx_product products[PDX_GROUP_SIZE];
        int count = 0;
        for (int k = 0; k < all->size; k++)
            if (all->members[k].active)
                products[count++] = pdx_ascent_product(&all->members[k].ascent);
        if (count == 0) return;
        pdx_operator_apply(&all->op, products, count);
        frame->log.iterations = (int64_t)++frame->log.passes;
        const bool limited = pdx_limit_reached(frame);
        double worst = 0;
        for (member *own = all->members; own < all->members + all->size; own++) {
            if (!own->active) continue;
            own->passes++;
            if (pdx_ascent_judge(&own->ascent)) decide(&frame->settings, own);
            worst = fmax(worst, own->error);
            if (!limited || !own->active) continue;
            own->active = false;
            own->finished = true;
            own->status = frame->status;
        }
        pdx_record(frame, NAN, worst);
    }
}

typedef struct {
    const pdx_group *all;
    double *scratch; /* two rows per worker */
    double *paid;    /* per row and member */
} pricing;

static void price_row(void *context, const pdx_row *row) {
    const pricing *pass = context;
    const pdx_group *all = pass->all;
    const pdx_kernels *kernels = all->frame.rt->kernels;
    double *entries = pass->scratch + 2 * row->worker * all->op.stride;
    double *gathered = entries + all->op.stride;
    const pdx_gibbs_row exponents = pdx_gibbs_row_of(&all->op.gibbs, row);
    kernels->gibbs.row(&exponents, entries);
    for (int32_t j = 0; j < row->count; j++) entries[j] *= entries[j] > 0 ? row->cost[j] : 0;
    for (int k = 0; k < all->size; k++) {
        const pdx_iterate *here = &all->members[k].ascent.here;
        if (row->columns) kernels->array.gather(here->x, row->columns, row->count, gathered);
        pass->paid[(int64_t)k * all->frame.problem.n + row->index] =
            kernels->array.dot(row->columns ? gathered : here->x, entries, row->count) /
            here->dots[row->index];
    }
}

static void price_group(pdx_group *all) {
    const pdx_run *frame = &all->frame;
    pdx_sweep sweep = pdx_new_sweep(frame->rt, frame->problem.cost);
    pricing pass = {all, PDX_NEW(frame->rt, double, 2 * sweep.workers * all->op.stride),
                    PDX_NEW(frame->rt, double, (int64_t)all->size * frame->problem.n)};
    sweep.by_column[0] = all->op.gibbs.v;
    sweep.by_column[1] = all->op.gibbs.t;
    sweep.visit = price_row;
    sweep.context = &pass;
    pdx_run_sweep(frame->rt, frame->problem.cost, &sweep);
    for (int64_t k = 0; k < all->size; k++)
        all->members[k].paid =
            pdx_weighted_sum(frame->problem.a, pass.paid + k * frame->problem.n, frame->problem.n);
}

/* A vector over all the columns, on those that the run keeps. */
static double *on_kept_columns(const pdx_run *run, const int32_t *columns, const double *whole) {
    double *kept = PDX_NEW(run->rt, double, run->problem.m);
    for (int32_t j = 0; j < run->problem.m; j++) kept[j] = whole[columns ? columns[j] : j];
    return kept;
}

void pdx_finish_member(const pdx_group *all, int k, const int32_t *columns, pdx_run *run) {
    const member *own = &all->members[k];
    if (!own->finished) {
        pdx_solve_entropic(run);
        return;
    }
    const pdx_iterate *here = &own->ascent.here;
    pdx_gibbs gibbs = pdx_scaled_kernel(&all->op, run->problem.a, here->dots, own->ascent.b,
                                        here->z, PDX_NEW(run->rt, double, run->problem.n),
                                        PDX_NEW(run->rt, double, all->frame.problem.m));
    gibbs.v = on_kept_columns(run, columns, gibbs.v);
    gibbs.t = on_kept_columns(run, columns, gibbs.t);
    run->log.iterations = own->iterations;
    run->log.passes = own->passes;
    run->status = own->status;
    pdx_enter_stage(run, run->settings.accelerate ? "lbfgs" : "sinkhorn");
    pdx_conclude(run, &gibbs, run->problem.a, on_kept_columns(run, columns, here->columns),
                 own->paid, all->range);
}

pdx_group *pdx_new_group(pdx_run frame, int32_t count) {
    pdx_group *all = PDX_ZEROS(frame.rt, pdx_group, 1);
    all->frame = frame;
    all->shared = count > 1 && open_shared_kernel(all);
    return all;
}

void pdx_solve_group(pdx_group *all, const double *b, int size) {
    if (!all->shared) return;
    all->size = size;
    for (int64_t k = 0; k < size; k++)
        all->members[k] = new_member(all, b + k * all->frame.problem.m);
    advance_group(all);
    price_group(all);
}
