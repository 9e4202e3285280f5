#include "solvers/entropic/hessian.h"

#include <math.h>
#include <string.h>

#include "linalg/conjugate_gradients.h"
#include "runtime/sum.h"

#define CLASSES 24
#define CLASS_BITS 2 /* entries of a class lie within a factor 2^this */
#define ROWS_PER_POLL 256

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

static double row_scale(const pdx_hessian *hessian, int32_t i) {
    return hessian->dots[i] > 0 ? hessian->rows[i] / hessian->dots[i] : 0;
}

/* An entry of each column, drawn by its mass. */
static pdx_edge *draw_from_columns(const pdx_hessian *hessian, uint64_t *seed, double *scratch) {
    const pdx_operator *op = hessian->op;
    const int32_t n = op->cost->n;
    pdx_edge *drawn = PDX_ZEROS(op->rt, pdx_edge, op->cost->m);
    double *to_pass = PDX_NEW(op->rt, double, op->cost->m);
    for (int32_t j = 0; j < op->cost->m; j++) to_pass[j] = pdx_random(seed) * hessian->columns[j];
    for (int32_t i = 0; i < n; i++) {
        const pdx_row row = pdx_operator_row(op, i, scratch);
        const double scale = row_scale(hessian, i);
        for (int32_t k = 0; k < row.count; k++) {
            const int32_t j = pdx_row_column(&row, k);
            const double mass = scale * row.cost[k] * hessian->x[j];
            if (to_pass[j] >= 0 && mass > 0) drawn[j] = (pdx_edge){i, n + j, mass};
            to_pass[j] -= mass;
        }
        if (i % ROWS_PER_POLL == ROWS_PER_POLL - 1) pdx_poll(op->rt);
    }
    return drawn;
}

/* Adds about `quota` of the edges in each class of magnitude, weighted up to stand for the rest. A
 * sample by weight alone would miss the faint links that make the problem hard. A class is cut into
 * equal stretches, with a fresh draw in each: evenly spaced picks would only ever link columns that
 * are a whole number of stretches apart. */
static void add_sample(edge_list *list, const pdx_edge *edges, int32_t count, double quota,
                       uint8_t *class_of) {
    int32_t members[CLASSES] = {0};
    double chance[CLASSES], passed[CLASSES], drawn[CLASSES]; /* the last two in stretches */
    int top = 0;
    for (int32_t k = 0; k < count; k++) top = PDX_MAX(top, exponent_of(edges[k].weight));
    for (int32_t k = 0; k < count; k++) {
        const int below = top - exponent_of(edges[k].weight);
        members[class_of[k] = (uint8_t)PDX_MIN(below / CLASS_BITS, CLASSES - 1)]++;
    }
    for (int c = 0; c < CLASSES; c++) {
        if (!members[c]) continue;
        chance[c] = PDX_MIN(1, quota / members[c]);
        passed[c] = 0;
        drawn[c] = pdx_random(&list->seed);
    }
    for (int32_t k = 0; k < count; k++) {
        const int c = class_of[k];
        if ((passed[c] += chance[c]) <= drawn[c]) continue;
        passed[c] -= 1;
        drawn[c] = pdx_random(&list->seed);
        add_edge(list, (pdx_edge){edges[k].from, edges[k].to, edges[k].weight / chance[c]});
    }
}

/* Scales the sample to the plan's column sums. A column that it happened to miss would otherwise
 * look nearly free to move, and each such column costs conjugate gradients a product. */
static void match_columns(const edge_list *list, int32_t n, int32_t m, const double *columns,
                          double *sampled) {
    pdx_edge *end = list->edges + list->count;
    memset(sampled, 0, (size_t)m * sizeof *sampled);
    for (pdx_edge *edge = list->edges; edge < end; edge++) sampled[edge->to - n] += edge->weight;
    for (pdx_edge *edge = list->edges; edge < end; edge++)
        edge->weight = edge->weight / sampled[edge->to - n] * fmax(columns[edge->to - n], 0);
}

/* An entry of each column, which keeps it connected, and a sample of the rest of each row. */
static edge_list thinned_plan(const pdx_hessian *hessian, double faintest, double per_class) {
    const pdx_operator *op = hessian->op;
    pdx_runtime *rt = op->rt;
    const int32_t n = op->cost->n, m = op->cost->m;
    edge_list list = {rt, NULL, 0, (int32_t)PDX_MIN(8.0 * (n + m), INT32_MAX / 2), 1};
    list.edges = PDX_NEW(rt, pdx_edge, list.room);
    const int64_t mark = pdx_mark(rt);
    double *scratch = PDX_NEW(rt, double, m);
    uint8_t *class_of = PDX_NEW(rt, uint8_t, m);
    pdx_edge *drawn = draw_from_columns(hessian, &list.seed, scratch),
             *found = PDX_NEW(rt, pdx_edge, m);
    for (int32_t i = 0; i < n; i++) {
        const pdx_row row = pdx_operator_row(op, i, scratch);
        const double sum = hessian->rows[i], scale = row_scale(hessian, i);
        int32_t count = 0;
        for (int32_t k = 0; k < row.count; k++) {
            const int32_t j = pdx_row_column(&row, k);
            const double mass = scale * row.cost[k] * hessian->x[j];
            found[count] = (pdx_edge){i, n + j, mass};
            count += (mass > faintest * PDX_MIN(sum, hessian->columns[j])) & (drawn[j].from != i);
        }
        add_sample(&list, found, count, per_class * PDX_MAX(1, (double)m / n), class_of);
        if (i % ROWS_PER_POLL == ROWS_PER_POLL - 1) pdx_poll(rt);
    }
    for (int32_t j = 0; j < m; j++)
        if (drawn[j].weight > 0) add_edge(&list, drawn[j]);
    match_columns(&list, n, m, hessian->columns, scratch);
    pdx_release(rt, mark);
    return list;
}

pdx_factor pdx_factor_hessian(const pdx_hessian *hessian, double faintest, double per_class) {
    pdx_runtime *rt = hessian->op->rt;
    const int32_t n = hessian->op->cost->n, m = hessian->op->cost->m;
    double *ground = PDX_ZEROS(rt, double, n + m);
    for (int32_t j = 0; j < m; j++)
        ground[n + j] = hessian->ground[j] + (1 - hessian->coupling) * hessian->columns[j];
    const edge_list list = thinned_plan(hessian, faintest, per_class);
    int32_t count = 0, pool = -1;
    for (int32_t k = 0; k < list.count; k++) {
        pdx_edge edge = list.edges[k];
        edge.weight *= hessian->coupling;
        if (hessian->pooled && hessian->pooled[edge.from])
            edge.from = pool = pool < 0 ? edge.from : pool;
        if (hessian->held && hessian->held[edge.to - n])
            ground[edge.from] += edge.weight;
        else
            list.edges[count++] = edge;
    }
    const pdx_factor factor = pdx_factor_laplacian(rt, n + m, list.edges, count, ground);
    pdx_free(rt, list.edges);
    return factor;
}

typedef struct {
    const pdx_hessian *hessian;
    const pdx_factor *factor;
    double *weights;     /* rows / dots^2, or zero if pooled */
    double *pool, share; /* the pooled rows of P added up, and one over their total */
    double *scaled, *nodes;
} hessian_system;

static void hold(const pdx_hessian *hessian, double *y) {
    for (int32_t j = 0; hessian->held && j < hessian->op->cost->m; j++)
        if (hessian->held[j]) y[j] = 0;
}

static void multiply(const void *context, const double *y, double *out) {
    const hessian_system *system = context;
    const pdx_hessian *hessian = system->hessian;
    pdx_operator *op = hessian->op;
    const int32_t m = op->cost->m;
    /* A computed kernel takes no signs. The image of a constant is known, so one can be added. */
    double shift = 0;
    for (int32_t j = 0; op->form == PDX_COMPUTED && j < m; j++)
        shift = PDX_MAX(shift, 2 * fabs(y[j]));
    for (int32_t j = 0; j < m; j++) system->scaled[j] = hessian->x[j] * (y[j] + shift);
    const pdx_product product = {system->scaled, system->weights, system->nodes, out,
                                 .divide = false};
    pdx_operator_apply(op, &product, 1);
    for (int32_t j = 0; j < m; j++)
        out[j] = (hessian->columns[j] + hessian->ground[j]) * y[j] -
                 hessian->coupling * (hessian->x[j] * out[j] - shift * hessian->columns[j]);
    if (system->pool) {
        const pdx_array_kernels *array = &op->rt->kernels->array;
        const double mean = system->share * array->dot(system->pool, y, m) + shift;
        array->axpy(-hessian->coupling * mean, system->pool, m, out);
    }
    hold(hessian, out);
}

static void precondition(const void *context, const double *residual, double *out) {
    const hessian_system *system = context;
    const pdx_hessian *hessian = system->hessian;
    const int32_t n = hessian->op->cost->n, m = hessian->op->cost->m;
    if (system->factor) {
        memset(system->nodes, 0, (size_t)n * sizeof *out);
        memcpy(system->nodes + n, residual, (size_t)m * sizeof *out);
        pdx_factor_solve(system->factor, system->nodes);
        memcpy(out, system->nodes + n, (size_t)m * sizeof *out);
        return;
    }
    for (int32_t j = 0; j < m; j++) {
        const double diagonal = hessian->columns[j] + hessian->ground[j];
        out[j] = diagonal > 0 ? residual[j] / diagonal : 0;
    }
}

/* Takes one product. */
static void add_up_pool(hessian_system *system) {
    const pdx_hessian *hessian = system->hessian;
    pdx_operator *op = hessian->op;
    double *rows = PDX_NEW(op->rt, double, op->cost->n);
    for (int32_t i = 0; i < op->cost->n; i++) {
        rows[i] = hessian->pooled[i] ? hessian->rows[i] : 0;
        if (hessian->pooled[i]) system->weights[i] = 0;
    }
    const double total = pdx_weighted_sum(rows, NULL, op->cost->n);
    system->share = total > 1e-300 ? 1 / total : 0;
    system->pool = PDX_NEW(op->rt, double, op->cost->m);
    const pdx_product product = {hessian->x, rows, system->nodes, system->pool, .divide = true};
    pdx_operator_apply(op, &product, 1);
    for (int32_t j = 0; j < op->cost->m; j++) system->pool[j] *= hessian->x[j];
}

int pdx_solve_hessian(const pdx_hessian *hessian, const pdx_factor *factor, const double *rhs,
                      double enough, int most_products, double *y) {
    pdx_runtime *rt = hessian->op->rt;
    const int64_t mark = pdx_mark(rt);
    const int32_t n = hessian->op->cost->n, m = hessian->op->cost->m;
    hessian_system own = {hessian, factor, PDX_NEW(rt, double, n), .scaled = PDX_NEW(rt, double, m),
                          .nodes = PDX_NEW(rt, double, n + m)};
    for (int32_t i = 0; i < n; i++)
        own.weights[i] = hessian->dots[i] > 0 ? row_scale(hessian, i) / hessian->dots[i] : 0;
    if (hessian->pooled) add_up_pool(&own);
    double *free_rhs = PDX_COPY(rt, double, rhs, m);
    hold(hessian, free_rhs);
    const pdx_linear_system system = {m, {multiply, &own}, {precondition, &own}, hessian->deadline};
    const int products = pdx_conjugate_gradients(rt, &system, free_rhs, enough, most_products, y);
    pdx_release(rt, mark);
    return products + (hessian->pooled != NULL);
}
