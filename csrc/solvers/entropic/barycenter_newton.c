/* Plan k's column sums c_k move with z_k by L_k = diag(c_k) - P_k' diag(1 / a_k) P_k, a Laplacian
 * in which each row of the plan joins its columns. The step solves
 *
 *     c_k + L_k d_k = q  for every k and some q,      sum_k w_k d_k = 0.
 *
 * The sum gives the step of the heaviest plan p in terms of the others, which leaves a positive
 * definite system with count - 1 unknowns for each column:
 *
 *     w_k L_k d_k + (w_k / w_p) L_p sum_{l != p} w_l d_l = w_k (c_p - c_k).
 *
 * That is no Laplacian, so the balanced solver's sampled factor does not apply. But columns that
 * share a row are near each other in all the plans, so the system has a narrow envelope. */
#include "solvers/entropic/barycenter_newton.h"

#include <math.h>
#include <string.h>

#include "linalg/envelope.h"

#define BYTES_PER_ENTRY 48.0 /* of a plan, while it is listed by rows and by columns */
#define WORK_PER_ENTRY 30.0
#define WORK_PER_PAIR 3.0

typedef struct {
    const pdx_plans *plans;
    const pdx_scalings *at;
    pdx_newton_terms terms;
    double bytes, work; /* that remain */
    int32_t count, m, pivot;
    /* The rows of all the plans, end to end, with the values P_ij / sqrt(a_i). */
    pdx_rows joins;
    int32_t *first_join;    /* of each plan */
    int32_t live;           /* how many columns move */
    int32_t *order, *place; /* of those; -1 is no place */
    int32_t *first;         /* by place: the lowest place that shares a row with it */
} newton;

static bool spend(newton *system, double bytes, double work) {
    system->bytes -= bytes;
    system->work -= work;
    return system->bytes >= 0 && system->work >= 0;
}

/* Appends the rows of plan k. Columns that have a place of -1 are left out. */
static bool join_plan(newton *system, int32_t k, const double *v, int64_t *start) {
    pdx_runtime *rt = system->plans->rt;
    const pdx_plan_kernel *kernel = &system->plans->kernels[k];
    const double reg = system->plans->reg;
    const pdx_window window = {NULL, v, reg * (2 - log(system->terms.even))};
    const double most = fmin(system->bytes / BYTES_PER_ENTRY, system->work / WORK_PER_ENTRY);
    pdx_rows kept = pdx_truncate(rt, kernel->op->cost, &window, (int64_t)most);
    if (!kept.start) return false;
    int64_t used = start[system->joins.n], room = used + kept.start[kept.n];
    int32_t *columns =
        pdx_resize(rt, (void *)(uintptr_t)system->joins.columns, room, sizeof *columns);
    double *values = pdx_resize(rt, (void *)(uintptr_t)system->joins.values, room, sizeof *values);
    double pairs = 0;
    system->joins.columns = columns;
    system->joins.values = values;
    for (int32_t i = 0; i < kept.n; i++) {
        if (kernel->a[i] == 0) continue;
        const int64_t from = kept.start[i], to = kept.start[i + 1], begin = used;
        double least = INFINITY, total = 0;
        for (int64_t e = from; e < to; e++)
            least = PDX_MIN(least, kept.values[e] - v[kept.columns[e]]);
        for (int64_t e = from; e < to; e++) {
            const int32_t j = columns[used] = kept.columns[e];
            total += values[used] = exp((least - (kept.values[e] - v[j])) / reg);
            used += system->place[j] >= 0;
        }
        for (int64_t e = begin; e < used; e++) values[e] *= sqrt(kernel->a[i]) / total;
        start[++system->joins.n] = used;
        pairs += (double)(used - begin) * (double)(used - begin) / 2;
    }
    const double entries = (double)kept.start[kept.n];
    pdx_free_rows(rt, &kept);
    return spend(system, BYTES_PER_ENTRY * entries,
                 WORK_PER_ENTRY * entries + WORK_PER_PAIR * pairs);
}

static bool join_plans(newton *system) {
    const pdx_plans *plans = system->plans;
    const int64_t rows = (int64_t)system->count * plans->problem->cost->n;
    double *v = PDX_NEW(plans->rt, double, system->count * system->m);
    int64_t *start = PDX_ZEROS(plans->rt, int64_t, rows + 1);
    pdx_plans_potentials(plans, system->at, NULL, v);
    system->joins = (pdx_rows){0, system->m, start, PDX_NEW(plans->rt, int32_t, 1),
                               PDX_NEW(plans->rt, double, 1)};
    for (int32_t k = 0; k < system->count; k++) {
        if (!spend(system, 0, plans->kernels[k].op->cost->work) ||
            !join_plan(system, k, v + k * system->m, start))
            return false;
        system->first_join[k + 1] = system->joins.n;
    }
    return true;
}

/* Lists the columns that `root` is joined to, breadth first, from order[end] on. Returns the new
 * end. Whatever it visits is stamped. */
static int32_t visit(const newton *system, const pdx_rows *by_column, int32_t root, int32_t end,
                     int32_t *stamps, int32_t stamp) {
    const pdx_rows *joins = &system->joins;
    int32_t *join_stamps = stamps + system->m;
    stamps[system->order[end] = root] = stamp;
    for (int32_t next = end++; next < end; next++) {
        const int32_t j = system->order[next];
        for (int64_t e = by_column->start[j]; e < by_column->start[j + 1]; e++) {
            const int32_t i = by_column->columns[e];
            if (join_stamps[i] == stamp) continue;
            join_stamps[i] = stamp;
            for (int64_t f = joins->start[i]; f < joins->start[i + 1]; f++)
                if (stamps[joins->columns[f]] != stamp)
                    stamps[system->order[end++] = joins->columns[f]] = stamp;
        }
    }
    return end;
}

/* Cuthill and McKee's order, reversed, from a far end of each connected part. */
static void order_columns(newton *system) {
    pdx_runtime *rt = system->plans->rt;
    const pdx_rows *joins = &system->joins, by_column = pdx_transpose_rows(rt, joins);
    int32_t *stamps = PDX_ZEROS(rt, int32_t, (int64_t)system->m + joins->n), live = 0;
    for (int32_t j = 0; j < system->m; j++) {
        if (system->place[j] < 0 || stamps[j]) continue;
        const int32_t far = system->order[visit(system, &by_column, j, live, stamps, 1) - 1];
        live = visit(system, &by_column, far, live, stamps, 2);
    }
    system->live = live;
    for (int32_t p = 0; p < live; p++) system->place[system->order[p]] = live - 1 - p;
    for (int32_t j = 0; j < system->m; j++)
        if (system->place[j] >= 0) system->order[system->place[j]] = j;
    for (int32_t p = 0; p < live; p++) system->first[p] = p;
    for (int32_t i = 0; i < joins->n; i++) {
        int32_t lowest = live;
        for (int64_t e = joins->start[i]; e < joins->start[i + 1]; e++)
            lowest = PDX_MIN(lowest, system->place[joins->columns[e]]);
        for (int64_t e = joins->start[i]; e < joins->start[i + 1]; e++) {
            int32_t *first = &system->first[system->place[joins->columns[e]]];
            *first = PDX_MIN(*first, lowest);
        }
    }
}

static bool can_factor(newton *system) {
    const double others = system->count - 1;
    double entries = 0, squares = 0;
    for (int32_t p = 0; p < system->live; p++) {
        const double width = p - system->first[p] + 1;
        entries += width;
        squares += width * width;
    }
    return spend(system, 8 * entries * (others * others + 1),
                 others * others * (others * squares / 2 + WORK_PER_ENTRY * entries));
}

/* L_k with its damping. What was left out of a plan stays on the diagonal. */
static pdx_envelope laplacian_of(const newton *system, int32_t k, const double *mean) {
    const pdx_envelope matrix = pdx_new_envelope(system->plans->rt, system->live, system->first);
    const pdx_rows *joins = &system->joins;
    double *listed = PDX_ZEROS(system->plans->rt, double, system->live);
    for (int32_t i = system->first_join[k]; i < system->first_join[k + 1]; i++) {
        for (int64_t e = joins->start[i]; e < joins->start[i + 1]; e++) {
            const int32_t p = system->place[joins->columns[e]];
            listed[p] += joins->values[e] * joins->values[e];
            for (int64_t f = joins->start[i]; f < e; f++) {
                const int32_t q = system->place[joins->columns[f]];
                const double edge = joins->values[e] * joins->values[f];
                matrix.rows[PDX_MAX(p, q)][PDX_MIN(p, q)] -= edge;
                matrix.rows[p][p] += edge;
                matrix.rows[q][q] += edge;
            }
        }
    }
    for (int32_t p = 0; p < system->live; p++) {
        const int32_t j = system->order[p];
        const double sum = system->at->columns[k * system->m + j];
        matrix.rows[p][p] += fmax(sum - listed[p] - matrix.rows[p][p], 0) +
                             fabs(sum - mean[j]) / system->terms.reach +
                             system->terms.even * mean[j];
    }
    return matrix;
}

/* The plan of the s-th unknown of a column. */
static int32_t plan_of(const newton *system, int32_t s) { return s + (s >= system->pivot); }

/* Adds scale L to the entries between unknown s of each column and unknown t of each. */
static void add_block(const newton *system, const pdx_envelope *L, double scale, int32_t s,
                      int32_t t, const pdx_envelope *matrix) {
    const int32_t others = system->count - 1;
    for (int32_t p = 0; p < system->live; p++)
        for (int32_t q = system->first[p]; q < p + (t <= s); q++)
            matrix->rows[p * others + s][q * others + t] += scale * L->rows[p][q];
}

static pdx_envelope assemble(const newton *system, const double *mean) {
    pdx_runtime *rt = system->plans->rt;
    const double *w = system->plans->problem->weights;
    const int32_t others = system->count - 1, size = system->live * others;
    int32_t *first = PDX_NEW(rt, int32_t, size);
    for (int32_t i = 0; i < size; i++) first[i] = system->first[i / others] * others;
    const pdx_envelope matrix = pdx_new_envelope(rt, size, first);
    for (int32_t k = 0; k < system->count; k++) {
        const int64_t mark = pdx_mark(rt);
        const pdx_envelope L = laplacian_of(system, k, mean);
        const int32_t own = k - (k > system->pivot);
        if (k != system->pivot) add_block(system, &L, w[k], own, own, &matrix);
        for (int32_t s = 0; k == system->pivot && s < others; s++)
            for (int32_t t = 0; t < others; t++)
                add_block(system, &L, w[plan_of(system, s)] * w[plan_of(system, t)] / w[k], s, t,
                          &matrix);
        pdx_release(rt, mark);
    }
    return matrix;
}

static void solve(const newton *system, const double *mean, double *step) {
    pdx_runtime *rt = system->plans->rt;
    const double *w = system->plans->problem->weights, *columns = system->at->columns;
    const int32_t others = system->count - 1, m = system->m, pivot = system->pivot;
    const pdx_envelope matrix = assemble(system, mean);
    double *x = PDX_NEW(rt, double, matrix.size);
    for (int32_t i = 0; i < matrix.size; i++) {
        const int32_t j = system->order[i / others], k = plan_of(system, i % others);
        x[i] = w[k] * (columns[pivot * m + j] - columns[k * m + j]);
    }
    pdx_factor_envelope(rt, &matrix);
    pdx_envelope_solve(rt, &matrix, x);
    memset(step, 0, (size_t)(system->count * m) * sizeof *step);
    for (int32_t i = 0; i < matrix.size; i++) {
        const int32_t j = system->order[i / others], k = plan_of(system, i % others);
        step[k * m + j] = x[i];
        step[pivot * m + j] -= w[k] / w[pivot] * x[i];
    }
}

bool pdx_barycenter_newton(const pdx_plans *plans, const pdx_scalings *at, const double *mean,
                           pdx_newton_terms terms, double *step) {
    pdx_runtime *rt = plans->rt;
    const int64_t mark = pdx_mark(rt);
    const pdx_barycenter_instance *problem = plans->problem;
    const int32_t count = problem->count, m = problem->cost->m;
    newton system = {plans,
                     at,
                     terms,
                     pdx_plans_spare_bytes(plans),
                     terms.work,
                     count,
                     m,
                     .first_join = PDX_ZEROS(rt, int32_t, (int64_t)count + 1),
                     .order = PDX_NEW(rt, int32_t, m),
                     .place = PDX_NEW(rt, int32_t, m),
                     .first = PDX_NEW(rt, int32_t, m)};
    for (int32_t k = 1; k < count; k++)
        if (problem->weights[k] > problem->weights[system.pivot]) system.pivot = k;
    for (int32_t j = 0; j < m; j++) system.place[j] = mean[j] > terms.floor ? 0 : -1;
    bool affordable = join_plans(&system);
    if (affordable) order_columns(&system);
    affordable = affordable && can_factor(&system);
    if (affordable) solve(&system, mean, step);
    pdx_release(rt, mark);
    return affordable;
}
