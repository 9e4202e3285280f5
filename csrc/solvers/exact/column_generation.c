#include "solvers/exact/column_generation.h"

#include "cost/select.h"
#include "plan/completion.h"
#include "plan/list.h"
#include "runtime/order.h"
#include "solvers/exact/simplex.h"

#define GROWTH 2    /* a larger step would carry whole trees past their places */
#define LEAP 0x1p32 /* from below rounding, this still ends far below the costs */
#define STEPS_BEFORE_LEAP 3
#define LARGEST_RADIUS 0x1p990
/* Unmoved mass below the first is rounding. Below the second it may be, so it is worth a few more
 * steps of growth but never a barrier. */
#define NO_MASS 0x1p-51
#define LITTLE_MASS 0x1p-45
#define STEPS_FOR_LITTLE_MASS 4
#define VIOLATORS_PER_ROW 4
#define VIOLATORS_PER_COLUMN 2
#define FEW_VIOLATORS (1.0 / 32) /* for each line */
#define UNPRICED_RADIUS 8        /* in slacks: within it, no other pair is looked for */
#define MOST_PARTS 32
#define SMALLEST_PART 1024 /* columns */

typedef struct {
    pdx_run *run;
    pdx_simplex simplex;
    double *u, *v, *least;
    double slack;          /* the candidates' */
    double pivoted_radius; /* that of the last pivots, */
    double unmoved;        /* the mass that they left, */
    bool idle;             /* and whether there were none */
    int little_steps, stuck_steps;
    bool watched; /* the caller wants a gap or reports, so every basis is made into a plan */
    bool limited; /* a limit has come, but no plan of finite cost is known yet */
} generation;

static void offer_flows(generation *now) {
    pdx_plan plan;
    const double paid =
        pdx_read_flows(&now->simplex, now->run->problem.a, now->run->problem.b, &plan);
    pdx_offer_plan(now->run, &plan,
                   paid + pdx_complete_plan(now->run->rt, &now->run->problem, &plan));
}

/* Prices every pair, which also bounds the optimum from below, and adds the best violators. The
 * test is stricter than the simplex's own, so it never finds an arc that the simplex has. */
static int64_t price_all_pairs(generation *now) {
    pdx_run *run = now->run;
    pdx_read_potentials(&now->simplex, now->u, now->v);
    /* One margin per row covers the rounding of all ordinary columns; the others bring their own.
     */
    const double ordinary = 16 * pdx_median_size(now->v, run->problem.m),
                 margin = 2 * PDX_PRICE_TOLERANCE;
    for (int32_t j = 0; j < run->problem.m; j++)
        if (fabs(now->v[j]) > ordinary) now->v[j] -= margin * fabs(now->v[j]);
    double widest = 0;
    for (int32_t i = 0; i < run->problem.n; i++) {
        const double own = margin * (fabs(now->u[i]) + ordinary) + 2 * now->simplex.floor;
        now->u[i] -= own;
        widest = PDX_MAX(widest, own);
    }
    const pdx_selection violators = {now->v, now->u, VIOLATORS_PER_ROW, VIOLATORS_PER_COLUMN,
                                     .reach = 2 * widest};
    const pdx_pairs found = pdx_select(run->rt, run->problem.cost, &violators, now->least);
    run->log.passes++;
    pdx_offer_feasible_potentials(run, now->least, now->v);
    pdx_add_arcs(&now->simplex, found);
    pdx_free(run->rt, found.pairs);
    return found.count;
}

/* Unmoved mass must cross from the lines that spill to those that draw. Adds the best such pairs,
 * and returns the least reduced cost among them: infinite if there is none, and so no plan. */
static double cross_the_cut(generation *now) {
    pdx_run *run = now->run;
    pdx_runtime *rt = run->rt;
    const int64_t mark = pdx_mark(rt);
    bool *spilling = PDX_NEW(rt, bool, run->problem.n + run->problem.m);
    int32_t *rows = PDX_NEW(rt, int32_t, run->problem.n),
            *columns = PDX_NEW(rt, int32_t, run->problem.m);
    int32_t n = 0, m = 0;
    pdx_read_spilling(&now->simplex, spilling);
    pdx_read_potentials(&now->simplex, now->u, now->v);
    for (int32_t i = 0; i < run->problem.n; i++)
        if (spilling[i]) rows[n++] = i;
    for (int32_t j = 0; j < run->problem.m; j++)
        if (!spilling[run->problem.n + j]) now->v[m] = now->v[j], columns[m++] = j;
    const pdx_cost *cut =
        run->problem.cost->ops->subset(rt, run->problem.cost, rows, n, columns, m);
    const pdx_pairs found =
        pdx_select(rt, cut, &(pdx_selection){now->v, NULL, 1, .per_column = 1}, now->least);
    run->log.passes += cut->work / run->problem.cost->work;
    double nearest = INFINITY;
    for (pdx_pair *pair = found.pairs; pair < found.pairs + found.count; pair++) {
        nearest = fmin(nearest, fmin(now->least[pair->row] - now->u[rows[pair->row]], 0x1p1023));
        *pair = (pdx_pair){rows[pair->row], columns[pair->column], pair->cost};
    }
    /* A difference that overflowed must not pass for a forbidden pair. */
    if (found.count == 0 && pdx_survey(rt, cut).least < (double)INFINITY) nearest = 0x1p1023;
    pdx_add_arcs(&now->simplex, found);
    pdx_release(rt, mark);
    return nearest;
}

static void grow_box(generation *now, double by_at_least) {
    /* The simplex cannot see a box that is below its floor. */
    const double radius = fmax(GROWTH * fmax(now->simplex.radius, now->simplex.floor),
                               now->simplex.radius + by_at_least);
    if (radius > LARGEST_RADIUS)
        pdx_fail(now->run->rt, PDX_ERROR_RANGE, "the costs are too near the largest float64");
    pdx_set_radius(&now->simplex, radius);
}

/* The flows and the last pricing are optimal together, so they replace whatever was best. */
static void accept_optimum(generation *now) {
    pdx_run *run = now->run;
    pdx_plan plan;
    pdx_read_flows(&now->simplex, run->problem.a, run->problem.b, &plan);
    run->best.lower_bound = -INFINITY;
    if (!isfinite(pdx_offer_feasible_potentials(run, now->least, now->v)))
        pdx_fail(run->rt, PDX_ERROR_RANGE, "the costs are too near the largest float64");
    run->best.last_pass.transform =
        (pdx_transform){run->problem.cost,
                        pdx_outlast(run->rt, PDX_COPY(run->rt, double, now->least, run->problem.n)),
                        pdx_outlast(run->rt, PDX_COPY(run->rt, double, now->v, run->problem.m))};
    pdx_place_light_lines(run->rt, &run->problem, run->best.u, run->best.v, &plan);
    run->best.lower_bound = pdx_dual_objective(&run->problem, run->best.u, run->best.v);
    run->best.value = INFINITY;
    pdx_offer_plan(run, &plan, pdx_listed_cost(run->rt, run->problem.cost, &plan));
    run->status = PDX_FINISHED;
}

/* A limit ends the solve only once there is a plan to return. */
static bool stop_at_limit(generation *now, bool optimised) {
    pdx_run *run = now->run;
    if (!pdx_limit_reached(run)) {
        if (optimised && !now->limited) return false;
        run->status = PDX_ITERATION_LIMIT;
    }
    offer_flows(now);
    now->limited = true;
    now->simplex.pivot_limit = INT64_MAX;
    now->simplex.deadline = INFINITY;
    return isfinite(run->best.value);
}

typedef enum {
    GROW,
    PRICE,
    STOP
} next_move;

/* Pivots in the box as it is. While the candidates take up the mass quickly they need no help, and
 * the box will grow at once, so the optimum in this one is not needed. */
static next_move pivot(generation *now) {
    pdx_run *run = now->run;
    pdx_simplex *simplex = &now->simplex;
    const int64_t before = simplex->pivots;
    const double earlier = now->unmoved;
    const bool grown = simplex->radius > now->pivoted_radius;
    bool unhindered = !grown || pdx_improve(simplex);
    now->unmoved = pdx_unmoved(simplex);
    const bool unaided =
        now->unmoved >= LITTLE_MASS &&
        (simplex->radius < UNPRICED_RADIUS * now->slack || now->unmoved < earlier / GROWTH);
    if (unhindered && !(grown && unaided)) {
        unhindered = pdx_optimise(simplex);
        now->unmoved = pdx_unmoved(simplex);
    }
    now->pivoted_radius = simplex->radius;
    now->idle = simplex->pivots == before;
    run->log.iterations += simplex->pivots - before;
    if (stop_at_limit(now, unhindered)) return STOP;
    if (now->watched) {
        offer_flows(now);
        if (pdx_gap_closed(run)) return STOP;
        pdx_record(run, NAN, 2 * now->unmoved);
    }
    if (now->unmoved < NO_MASS) return PRICE;
    if (now->unmoved < LITTLE_MASS)
        return ++now->little_steps > STEPS_FOR_LITTLE_MASS ? PRICE : GROW;
    return unaided ? GROW : PRICE;
}

/* For when mass is unmoved though few pairs are `added` by pricing. Returns false if no box would
 * move it. */
static bool make_way(generation *now, int64_t added) {
    const bool stuck = added == 0 && now->idle;
    const double nearest = stuck ? cross_the_cut(now) : 0;
    if (!isfinite(nearest)) return false;
    /* Stuck again and again, the box is so small that the potentials round it away. */
    now->stuck_steps = stuck ? now->stuck_steps + 1 : 0;
    const double leap = now->stuck_steps > STEPS_BEFORE_LEAP ? LEAP * now->simplex.radius : 0;
    /* Growth that has stopped helping would only run the potentials out of range. */
    if (added == 0 || now->simplex.radius < 0x1p30 * now->slack) grow_box(now, fmax(nearest, leap));
    return true;
}

static void generate_columns(generation *now, bool rough) {
    pdx_run *run = now->run;
    for (next_move next; (next = pivot(now)) != STOP;) {
        if (next == GROW) {
            grow_box(now, 0);
            continue;
        }
        const bool moved = now->unmoved < LITTLE_MASS;
        const int64_t added = price_all_pairs(now);
        const bool few = (double)added <= FEW_VIOLATORS * (run->problem.n + run->problem.m);
        if (moved && (added == 0 || (rough && few))) {
            accept_optimum(now);
            return;
        }
        if (now->watched && pdx_gap_closed(run)) return;
        if (moved || !few || make_way(now, added)) continue;
        run->status = PDX_INFEASIBLE;
        if (now->unmoved <= run->problem.mass_doubt) {
            price_all_pairs(now);
            accept_optimum(now);
        }
        return;
    }
}

/* Cuts the columns, in their order, into equal parts. A row goes with its best column. */
static void find_homes(pdx_simplex *simplex, const pdx_candidates *candidates) {
    pdx_runtime *rt = simplex->rt;
    const int32_t n = simplex->n, m = simplex->m, *order = candidates->order;
    int parts = 1; /* a power of two, so that they are cells of a k-d tree */
    while (parts < MOST_PARTS && PDX_MIN(n, m) >= 2 * parts * SMALLEST_PART) parts *= 2;
    if (parts == 1) return;
    int32_t *home = PDX_ZEROS(rt, int32_t, n + m);
    for (int64_t k = 0; k < m; k++) home[n + (order ? order[k] : k)] = (int32_t)(k * parts / m);
    double *raised = PDX_NEW(rt, double, n);
    for (int32_t i = 0; i < n; i++) raised[i] = candidates->u[i] + 0x1p-20 * candidates->slack;
    const pdx_pairs tight = pdx_pairs_below(rt, candidates->pairs, raised, candidates->v);
    for (const pdx_pair *pair = tight.pairs; pair < tight.pairs + tight.count; pair++)
        home[pair->row] = home[n + pair->column];
    pdx_free(rt, tight.pairs);
    pdx_free(rt, raised);
    simplex->parts = parts;
    simplex->home = home;
}

void pdx_run_simplex(pdx_run *run, const pdx_candidates *candidates, double radius, bool rough) {
    pdx_runtime *rt = run->rt;
    const pdx_instance *problem = &run->problem;
    const int64_t mark = pdx_mark(rt), limit = run->settings.max_iterations;
    generation now = {run,
                      pdx_new_simplex(rt, problem->a, candidates->u, problem->n, problem->b,
                                      candidates->v, problem->m, candidates->width,
                                      fmax(radius, 0x1p-1070)),
                      candidates->u,
                      candidates->v,
                      PDX_NEW(rt, double, problem->n),
                      candidates->slack,
                      .unmoved = INFINITY,
                      .watched = !rough && (!pdx_wants_exact(run) || rt->control.progress)};
    find_homes(&now.simplex, candidates);
    pdx_add_arcs(&now.simplex, candidates->pairs);
    pdx_free(rt, candidates->pairs.pairs);
    if (limit >= 0) now.simplex.pivot_limit = limit;
    now.simplex.deadline = run->settings.time_limit;
    generate_columns(&now, rough);
    pdx_release(rt, mark);
}
