#include "solvers/exact/column_generation.h"

#include "runtime/order.h"
#include "plan/completion.h"
#include "plan/list.h"
#include "solvers/exact/simplex.h"

#define GROWTH 4
#define LEAP 0x1p32 /* from below rounding, this still ends far below the costs */
#define STEPS_BEFORE_LEAP 3
#define LARGEST_RADIUS 0x1p990
/* Unmoved mass below the first is rounding. Below the second it may be, so it is worth a few more
 * steps of growth but never a barrier. */
#define NO_MASS 0x1p-51
#define LITTLE_MASS 0x1p-45
#define STEPS_FOR_LITTLE_MASS 2
#define VIOLATORS_PER_ROW 4
#define VIOLATORS_PER_COLUMN 2
#define FEW_VIOLATORS (1.0 / 32) /* for each line */
/* Radii, over the candidates' slack: within the first no other pair is looked for, and a coarse
 * problem that is solved within the second is not priced. */
#define UNPRICED_RADIUS 2
#define ROUGH_RADIUS 8

typedef struct {
    pdx_run *run;
    pdx_simplex simplex;
    double *u, *v, *least;
    bool limited; /* a limit has come, but no plan of finite cost is known yet */
} finish;

static void offer_flows(finish *f) {
    pdx_plan plan;
    const double paid = pdx_read_flows(&f->simplex, f->run->problem.a, f->run->problem.b, &plan);
    pdx_offer_plan(f->run, &plan, paid + pdx_complete_plan(f->run->rt, &f->run->problem, &plan));
}

/* Prices every pair, which also bounds the optimum from below, and adds the best violators. The
 * test is stricter than the simplex's own, so it never finds an arc that the simplex has. */
static int64_t price_all_pairs(finish *f) {
    pdx_run *run = f->run;
    pdx_read_potentials(&f->simplex, f->u, f->v);
    /* One margin per row covers the rounding of all ordinary columns; the others bring their own.
     */
    const double ordinary = 16 * pdx_median_size(f->v, run->problem.m),
                 margin = 2 * PDX_PRICE_TOLERANCE;
    for (int32_t j = 0; j < run->problem.m; j++)
        if (fabs(f->v[j]) > ordinary) f->v[j] -= margin * fabs(f->v[j]);
    double widest = 0;
    for (int32_t i = 0; i < run->problem.n; i++) {
        const double own = margin * (fabs(f->u[i]) + ordinary) + 2 * f->simplex.floor;
        f->u[i] -= own;
        widest = PDX_MAX(widest, own);
    }
    const pdx_selection violators = {f->v, f->u, VIOLATORS_PER_ROW, VIOLATORS_PER_COLUMN,
                                     2 * widest};
    const pdx_pairs found = pdx_select(run->rt, run->problem.cost, &violators, f->least);
    run->log.passes++;
    pdx_offer_feasible_potentials(run, f->least, f->v);
    pdx_add_arcs(&f->simplex, found);
    pdx_free(run->rt, found.pairs);
    return found.count;
}

/* Unmoved mass must cross from the lines that spill to those that draw. Adds the best such pairs,
 * and returns the least reduced cost among them: infinite if there is none, and so no plan. */
static double cross_the_cut(finish *f) {
    pdx_run *run = f->run;
    pdx_runtime *rt = run->rt;
    const int64_t mark = pdx_mark(rt);
    bool *spilling = PDX_NEW(rt, bool, run->problem.n + run->problem.m);
    int32_t *rows = PDX_NEW(rt, int32_t, run->problem.n),
            *columns = PDX_NEW(rt, int32_t, run->problem.m);
    int32_t n = 0, m = 0;
    pdx_read_spilling(&f->simplex, spilling);
    pdx_read_potentials(&f->simplex, f->u, f->v);
    for (int32_t i = 0; i < run->problem.n; i++)
        if (spilling[i]) rows[n++] = i;
    for (int32_t j = 0; j < run->problem.m; j++)
        if (!spilling[run->problem.n + j]) f->v[m] = f->v[j], columns[m++] = j;
    const pdx_cost *cut =
        run->problem.cost->ops->subset(rt, run->problem.cost, rows, n, columns, m);
    const pdx_pairs found = pdx_select(rt, cut, &(pdx_selection){f->v, NULL, 1, 1, 0}, f->least);
    run->log.passes += cut->work / run->problem.cost->work;
    double nearest = INFINITY;
    for (pdx_pair *pair = found.pairs; pair < found.pairs + found.count; pair++) {
        nearest = fmin(nearest, fmin(f->least[pair->row] - f->u[rows[pair->row]], 0x1p1023));
        *pair = (pdx_pair){rows[pair->row], columns[pair->column], pair->cost};
    }
    /* A difference that overflowed must not pass for a forbidden pair. */
    if (found.count == 0 && pdx_survey(rt, cut).least < (double)INFINITY) nearest = 0x1p1023;
    pdx_add_arcs(&f->simplex, found);
    pdx_release(rt, mark);
    return nearest;
}

static void grow_box(finish *f, double by_at_least) {
    /* The simplex cannot see a box that is below its floor. */
    const double radius =
        fmax(GROWTH * fmax(f->simplex.radius, f->simplex.floor), f->simplex.radius + by_at_least);
    if (radius > LARGEST_RADIUS)
        pdx_fail(f->run->rt, PDX_ERROR_RANGE, "the costs are too near the largest float64");
    pdx_set_radius(&f->simplex, radius);
}

/* The flows and the last pricing are optimal together, so they replace whatever was best. */
static void accept_optimum(finish *f) {
    pdx_run *run = f->run;
    pdx_plan plan;
    pdx_read_flows(&f->simplex, run->problem.a, run->problem.b, &plan);
    run->best.lower_bound = -INFINITY;
    if (!isfinite(pdx_offer_feasible_potentials(run, f->least, f->v)))
        pdx_fail(run->rt, PDX_ERROR_RANGE, "the costs are too near the largest float64");
    run->best.last_pass.transform =
        (pdx_transform){run->problem.cost,
                        pdx_outlast(run->rt, PDX_COPY(run->rt, double, f->least, run->problem.n)),
                        pdx_outlast(run->rt, PDX_COPY(run->rt, double, f->v, run->problem.m))};
    pdx_place_light_lines(run->rt, &run->problem, run->best.u, run->best.v, &plan);
    run->best.lower_bound = pdx_dual_objective(&run->problem, run->best.u, run->best.v);
    run->best.value = INFINITY;
    pdx_offer_plan(run, &plan, pdx_listed_cost(run->rt, run->problem.cost, &plan));
    run->status = PDX_FINISHED;
}

/* A limit ends the solve only once there is a plan to return. */
static bool stop_at_limit(finish *f, bool optimised) {
    pdx_run *run = f->run;
    if (!pdx_limit_reached(run)) {
        if (optimised && !f->limited) return false;
        run->status = PDX_ITERATION_LIMIT;
    }
    offer_flows(f);
    f->limited = true;
    f->simplex.pivot_limit = INT64_MAX;
    f->simplex.deadline = INFINITY;
    return isfinite(run->best.value);
}

static void iterate(finish *f, pdx_start start) {
    pdx_run *run = f->run;
    const bool watched = !start.rough && (!pdx_wants_exact(run) || run->rt->control.progress);
    double unmoved_before = INFINITY;
    int little_steps = 0, stuck_steps = 0;
    for (;;) {
        const int64_t pivots_before = f->simplex.pivots;
        const bool optimised = pdx_optimise(&f->simplex);
        const double unmoved = pdx_unmoved(&f->simplex);
        run->log.iterations += f->simplex.pivots - pivots_before;
        if (stop_at_limit(f, optimised)) return;
        if (watched) {
            offer_flows(f);
            if (pdx_gap_closed(run)) return;
            pdx_record(run, NAN, 2 * unmoved);
        }
        little_steps += unmoved < LITTLE_MASS;
        const bool moved =
            unmoved < NO_MASS || (unmoved < LITTLE_MASS && little_steps > STEPS_FOR_LITTLE_MASS);
        /* While the candidates take up the mass quickly, they need no help. */
        const bool helped = f->simplex.radius < UNPRICED_RADIUS * start.slack ||
                            unmoved < unmoved_before / GROWTH || unmoved < LITTLE_MASS;
        unmoved_before = unmoved;
        if (!moved && helped) {
            grow_box(f, 0);
            continue;
        }
        if (moved && start.rough && f->simplex.radius < ROUGH_RADIUS * start.slack) {
            offer_flows(f);
            pdx_read_potentials(&f->simplex, run->best.u, run->best.v);
            run->status = PDX_FINISHED;
            return;
        }
        const int64_t added = price_all_pairs(f);
        const bool few = (double)added <= FEW_VIOLATORS * (run->problem.n + run->problem.m);
        if (moved && (added == 0 || (start.rough && few))) break;
        if (watched && pdx_gap_closed(run)) return;
        if (moved || !few) continue;
        const bool stuck = added == 0 && f->simplex.pivots == pivots_before;
        const double nearest = stuck ? cross_the_cut(f) : 0;
        /* Stuck again and again, the box is so small that the potentials round it away. */
        stuck_steps = stuck ? stuck_steps + 1 : 0;
        const double leap = stuck_steps > STEPS_BEFORE_LEAP ? LEAP * f->simplex.radius : 0;
        if (isfinite(nearest)) {
            /* Growth that has stopped helping would only run the potentials out of range. */
            if (added == 0 || f->simplex.radius < 0x1p30 * start.slack)
                grow_box(f, fmax(nearest, leap));
        } else if (unmoved <= run->problem.mass_doubt) {
            price_all_pairs(f);
            break;
        } else {
            run->status = PDX_INFEASIBLE;
            return;
        }
    }
    accept_optimum(f);
}

void pdx_run_simplex(pdx_run *run, pdx_start start) {
    pdx_runtime *rt = run->rt;
    const int64_t mark = pdx_mark(rt), limit = run->settings.max_iterations;
    finish f = {run,
                pdx_new_simplex(rt, run->problem.a, start.u, run->problem.n, run->problem.b,
                                start.v, run->problem.m, start.width, start.radius),
                start.u,
                start.v,
                PDX_NEW(rt, double, run->problem.n),
                false};
    pdx_add_arcs(&f.simplex, start.pairs);
    pdx_free(rt, start.pairs.pairs);
    if (limit >= 0) f.simplex.pivot_limit = limit;
    f.simplex.deadline = run->settings.time_limit;
    iterate(&f, start);
    pdx_release(rt, mark);
}
