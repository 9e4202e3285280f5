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
    for (int32_t j = 0; j < frame->problem.m; j++) b[j] = given[j] / total;
    pdx_instance problem = frame->problem;
    problem.b = b;
    member own = {pdx_new_ascent(frame->rt, &problem), .iterations = !frame->settings.accelerate,
                  .active = true};
    pdx_ascent_restart(&own.ascent, 0, &all->op.gibbs);
    return own;
}

static bool outgrew_kernel(const pdx_ascent *ascent) {
    const pdx_iterate *here = &ascent->here;
    bool lost = false;
    for (int32_t j = 0; j < ascent->dual.columns.count; j++)
        lost |=
            ascent->dual.b[j] > 0 && !(fabs(here->z[j]) < LARGEST_SPREAD && here->sums[j] > 1e-100);
    for (int32_t i = 0; i < ascent->dual.rows.count; i++) lost |= !(here->dots[i] > 1e-200);
    return lost;
}

/* After a step: stops the member, or aims its next one. */
static void decide(const pdx_settings *settings, member *own) {
    pdx_ascent *ascent = &own->ascent;
    const bool plain = !settings->accelerate, capped = settings->max_iterations >= 0;
    const bool tested = !plain || (own->iterations - 1) % PDX_MAX(settings->check_period, 1) == 0;
    own->error = pdx_column_error(&ascent->dual, &ascent->here, settings->norm);
    own->status = tested && own->error <= settings->tol ? PDX_FINISHED : PDX_ITERATION_LIMIT;
    own->active = false;
    if (outgrew_kernel(ascent)) return;
    own->finished =
        own->status == PDX_FINISHED || (capped && own->iterations >= settings->max_iterations);
    if (own->finished) return;
    if (plain ? !capped && own->iterations >= PDX_PLAIN_PATIENCE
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

static void price_group(pdx_group *all) {
    pdx_product products[PDX_GROUP_SIZE];
    double paid[PDX_GROUP_SIZE];
    for (int k = 0; k < all->size; k++) {
        const pdx_ascent *ascent = &all->members[k].ascent;
        products[k] = pdx_product_at(&ascent->dual, &ascent->here, NULL);
        products[k].sums = NULL;
    }
    pdx_computed_products(&all->op, PDX_FULL_DEPTH, products, all->size, paid);
    for (int k = 0; k < all->size; k++)
        all->members[k].paid = paid[k] * all->members[k].ascent.here.scale;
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
    pdx_gibbs gibbs = pdx_plan_at(&own->ascent.dual, &all->op.gibbs, here,
                                  PDX_NEW(run->rt, double, run->problem.n),
                                  PDX_NEW(run->rt, double, all->frame.problem.m));
    gibbs.v = on_kept_columns(run, columns, gibbs.v);
    gibbs.t = on_kept_columns(run, columns, gibbs.t);
    run->log.iterations = own->iterations;
    run->log.passes = own->passes;
    run->status = own->status;
    pdx_enter_stage(run, run->settings.accelerate ? "lbfgs" : "sinkhorn");
    pdx_conclude(run, &gibbs, here->rows, on_kept_columns(run, columns, here->columns), own->paid,
                 all->range);
}

pdx_group *pdx_new_group(pdx_run frame, bool may_share) {
    pdx_group *all = PDX_ZEROS(frame.rt, pdx_group, 1);
    all->frame = frame;
    all->shared = may_share && open_shared_kernel(all);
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
