#include "solvers/entropic/newton.h"

#include <math.h>
#include <string.h>

#include "solvers/entropic/laplacian.h"

/* Adding |gradient_j| / REACH to the diagonal keeps the whole step within REACH, by the maximum
 * principle, and fades as fast as the error does. */
#define REACH 8.0
#define EVEN_DAMPING 1e-3 /* times the error: what holds a part that the plan has cut off */
#define LEAST_DAMPING 1e-14
#define ENOUGH_RESIDUAL 0.05
#define MOST_PRODUCTS 30

#define CLASSES 24
#define CLASS_BITS 2 /* entries of a class lie within a factor 2^this */
#define KEPT_PER_CLASS 1.5
#define ROWS_PER_POLL 256

/* A factor that serves a whole solve of a larger problem deserves more entries. */
#define LASTING_PER_CLASS 16.0
#define LASTING_ENTRIES 1e5 /* of a class in all rows together */
#define LASTING_DAMPING 1e-5
#define LONE_FREEDOM 0.5

typedef struct {
    pdx_runtime *rt;
    pdx_edge *edges;
    int32_t count, room;
    uint64_t seed;
} edge_list;

static void add_edge(edge_list *list, pdx_edge edge) {
    if (list->count == list->room) {
        if (list->room > INT32_MAX / 2) return; /* only the preconditioner suffers */
        list->room *= 2;
        list->edges = pdx_resize(list->rt, list->edges, list->room, sizeof edge);
    }
    list->edges[list->count++] = edge;
}

static int exponent_of(double x) {
    uint64_t bits;
    memcpy(&bits, &x, sizeof bits);
    return (int)(bits >> 52);
}

/* Keeps each column's largest entry, and from each row a sample of every order of magnitude,
 * weighted up. A sample by weight alone would miss the faint links that make the problem hard. */
static edge_list thinned_plan(const pdx_operator *op, const pdx_ascent *ascent, double faintest,
                              double per_class) {
    pdx_runtime *rt = op->rt;
    const int32_t n = ascent->n, m = ascent->m;
    const pdx_point *here = &ascent->here;
    edge_list list = {rt, NULL, 0, (int32_t)PDX_MIN(8.0 * (n + m), INT32_MAX / 2), 1};
    list.edges = PDX_NEW(rt, pdx_edge, list.room);
    pdx_edge *largest = PDX_ZEROS(rt, pdx_edge, m), *found = PDX_NEW(rt, pdx_edge, m);
    double *scratch = PDX_NEW(rt, double, m);
    const double quota = per_class * PDX_MAX(1, (double)m / n);
    for (int32_t i = 0; i < n; i++) {
        const pdx_row row = pdx_operator_row(op, i, scratch);
        const double a = ascent->a[i], weight = here->dots[i] > 0 ? a / here->dots[i] : 0;
        for (int32_t k = 0; k < row.count; k++) {
            const int32_t j = pdx_row_column(&row, k);
            const double mass = weight * row.cost[k] * here->x[j];
            if (mass > largest[j].weight) largest[j] = (pdx_edge){i, n + j, mass};
        }
        if (i % ROWS_PER_POLL == ROWS_PER_POLL - 1) pdx_poll(rt);
    }
    for (int32_t i = 0; i < n; i++) {
        const pdx_row row = pdx_operator_row(op, i, scratch);
        const double a = ascent->a[i], weight = here->dots[i] > 0 ? a / here->dots[i] : 0;
        int32_t count = 0, members[CLASSES] = {0};
        for (int32_t k = 0; k < row.count; k++) {
            const int32_t j = pdx_row_column(&row, k);
            const double mass = weight * row.cost[k] * here->x[j];
            found[count] = (pdx_edge){0, j, mass};
            count += (mass > faintest * PDX_MIN(a, ascent->b[j])) & (largest[j].from != i);
        }
        for (int32_t k = 0; k < count; k++) {
            const int below = PDX_MAX(exponent_of(a) - exponent_of(found[k].weight), 0);
            members[found[k].from = PDX_MIN(below / CLASS_BITS, CLASSES - 1)]++;
        }
        double chance[CLASSES], due[CLASSES];
        for (int c = 0; c < CLASSES; c++) {
            if (!members[c]) continue;
            chance[c] = PDX_MIN(1, (c < 3 ? 2 * quota : quota) / members[c]);
            due[c] = pdx_random(&list.seed);
        }
        for (int32_t k = 0; k < count; k++) {
            const int c = found[k].from;
            if ((due[c] += chance[c]) < 1) continue;
            due[c] -= 1;
            add_edge(&list, (pdx_edge){i, n + found[k].to, found[k].weight / chance[c]});
        }
        if (i % ROWS_PER_POLL == ROWS_PER_POLL - 1) pdx_poll(rt);
    }
    for (int32_t j = 0; j < m; j++)
        if (largest[j].weight > 0) add_edge(&list, largest[j]);
    return list;
}

static double absolute_sum(const double *x, int32_t count) {
    double sum = 0;
    for (int32_t k = 0; k < count; k++) sum += fabs(x[k]);
    return sum;
}

static int conjugate_gradients(pdx_operator *op, pdx_ascent *ascent, const pdx_factor *factor,
                               const double *damping, double error) {
    pdx_runtime *rt = op->rt;
    const pdx_array_kernels *array = &rt->kernels->array;
    const int32_t n = ascent->n, m = ascent->m;
    const pdx_point *here = &ascent->here;
    double *residual = PDX_COPY(rt, double, ascent->gradient, m), *path = PDX_ZEROS(rt, double, m);
    double *nodes = PDX_NEW(rt, double, n + m), *eased = nodes + n;
    double *x = PDX_NEW(rt, double, m), *bent = PDX_NEW(rt, double, m);
    double *weights = PDX_NEW(rt, double, n), before = 1;
    for (int32_t i = 0; i < n; i++)
        weights[i] = here->dots[i] > 0 ? ascent->a[i] / here->dots[i] / here->dots[i] : 0;
    memset(ascent->direction, 0, (size_t)m * sizeof(double));
    int products = 0;
    while (products < MOST_PRODUCTS && absolute_sum(residual, m) > ENOUGH_RESIDUAL * error) {
        memset(nodes, 0, (size_t)n * sizeof *nodes);
        memcpy(eased, residual, (size_t)m * sizeof *eased);
        pdx_factor_solve(factor, nodes);
        const double now = array->dot(residual, eased, m);
        for (int32_t j = 0; j < m; j++) {
            path[j] = eased[j] + now / before * path[j];
            x[j] = here->x[j] * path[j];
        }
        before = now;
        pdx_operator_apply(op, &(pdx_product){x, weights, nodes, bent, false, NULL}, 1);
        products++;
        for (int32_t j = 0; j < m; j++)
            bent[j] = (here->columns[j] + damping[j]) * path[j] - here->x[j] * bent[j];
        const double length = now / array->dot(path, bent, m);
        if (!(length > 0 && isfinite(length))) break;
        array->axpy(length, path, m, ascent->direction);
        array->axpy(-length, bent, m, residual);
    }
    return products;
}

int pdx_newton_direction(pdx_operator *op, pdx_ascent *ascent) {
    pdx_runtime *rt = op->rt;
    const int64_t mark = pdx_mark(rt);
    const int32_t n = ascent->n, m = ascent->m;
    const double error = absolute_sum(ascent->gradient, m);
    const double even = PDX_MAX(EVEN_DAMPING * error, LEAST_DAMPING);
    double *damping = PDX_NEW(rt, double, m), *ground = PDX_ZEROS(rt, double, n + m);
    for (int32_t j = 0; j < m; j++)
        ground[n + j] = damping[j] = fabs(ascent->gradient[j]) / REACH + even * ascent->b[j];
    const edge_list list = thinned_plan(op, ascent, even, KEPT_PER_CLASS);
    const pdx_factor factor = pdx_factor_laplacian(rt, n + m, list.edges, list.count, ground);
    const int products = conjugate_gradients(op, ascent, &factor, damping, error);
    pdx_release(rt, mark);
    return products + 2;
}

pdx_factor pdx_factor_hessian(const pdx_operator *op, const pdx_ascent *ascent) {
    const int32_t n = ascent->n, m = ascent->m;
    double *ground = PDX_ZEROS(op->rt, double, n + m);
    /* A column that has its rows to itself is held in place: its members would not be so alone. */
    for (int32_t j = 0; j < m; j++)
        ground[n + j] =
            (LASTING_DAMPING + fmax(0, LONE_FREEDOM - ascent->freedom[j])) * ascent->b[j];
    const double per_class =
        fmin(LASTING_PER_CLASS, KEPT_PER_CLASS + LASTING_ENTRIES / PDX_MAX(n, m));
    const edge_list list = thinned_plan(op, ascent, LASTING_DAMPING, per_class);
    const pdx_factor factor = pdx_factor_laplacian(op->rt, n + m, list.edges, list.count, ground);
    pdx_free(op->rt, list.edges);
    return factor;
}
