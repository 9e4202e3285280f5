#include "linalg/laplacian.h"

#include <stdlib.h>

#define DEGREE_CLASSES 64
#define SHORT_LIST 32
#define NODES_PER_POLL 4096

/* An edge hangs on the list of whichever end goes first; `from` then links that list. */
typedef struct {
    pdx_edge *edges;
    int32_t *head, *rank;
} graph;

static void hang(const graph *g, int32_t slot, int32_t p, int32_t q, double weight) {
    const int32_t first = g->rank[p] < g->rank[q] ? p : q;
    g->edges[slot] = (pdx_edge){g->head[first], p + q - first, weight};
    g->head[first] = slot;
}

/* By rising degree, and at random among equals. */
static int32_t *elimination_order(pdx_runtime *rt, int32_t nodes, const pdx_edge *edges,
                                  int32_t count, uint64_t *seed) {
    int32_t *order = PDX_NEW(rt, int32_t, nodes), *shuffled = PDX_ZEROS(rt, int32_t, nodes);
    int32_t *degree = PDX_ZEROS(rt, int32_t, nodes), start[DEGREE_CLASSES + 1] = {0};
    for (int32_t k = 0; k < count; k++) degree[edges[k].from]++, degree[edges[k].to]++;
    for (int32_t p = 0; p < nodes; p++) {
        const int32_t other = (int32_t)(pdx_random(seed) * (p + 1));
        shuffled[p] = shuffled[other];
        shuffled[other] = p;
        degree[p] = PDX_MIN(degree[p], DEGREE_CLASSES - 1);
        start[degree[p] + 1]++;
    }
    for (int k = 0; k < DEGREE_CLASSES; k++) start[k + 1] += start[k];
    for (int32_t p = 0; p < nodes; p++) order[start[degree[shuffled[p]]]++] = shuffled[p];
    return order;
}

static int by_weight(const void *left, const void *right) {
    const pdx_edge *x = left, *y = right;
    return x->weight != y->weight ? (x->weight < y->weight ? -1 : 1) : x->to - y->to;
}

static void sort_star(pdx_edge *star, int32_t degree) {
    if (degree > SHORT_LIST) {
        qsort(star, (size_t)degree, sizeof *star, by_weight);
        return;
    }
    for (int32_t k = 1; k < degree; k++) {
        const pdx_edge edge = star[k];
        int32_t at = k;
        for (; at > 0 && star[at - 1].weight > edge.weight; at--) star[at] = star[at - 1];
        star[at] = edge;
    }
}

/* The node's edges with parallel ones merged, lightest first. `from` is a slot free for reuse. */
static int32_t collect_star(const graph *g, int32_t node, int32_t *place, pdx_edge *star) {
    int32_t degree = 0;
    for (int32_t slot = g->head[node]; slot >= 0; slot = g->edges[slot].from) {
        const pdx_edge edge = g->edges[slot];
        if (place[edge.to]) {
            star[place[edge.to] - 1].weight += edge.weight;
        } else {
            star[degree++] = (pdx_edge){slot, edge.to, edge.weight};
            place[edge.to] = degree;
        }
    }
    for (int32_t k = 0; k < degree; k++) place[star[k].to] = 0;
    sort_star(star, degree);
    return degree;
}

/* Joins each neighbour to one heavier neighbour, drawn by weight. above[k] sums star[k..]. */
static void sample_clique(const graph *g, const pdx_edge *star, int32_t degree, const double *above,
                          double pivot, uint64_t *seed) {
    for (int32_t k = 0; k + 1 < degree; k++) {
        const double drawn = pdx_random(seed) * above[k + 1];
        int32_t low = k + 1;
        for (int32_t left = degree - low; left > 1; left -= left / 2)
            low += above[low + left / 2] > drawn ? left / 2 : 0;
        hang(g, star[k].from, star[k].to, star[low].to, star[k].weight * (above[k + 1] * pivot));
    }
}

pdx_factor pdx_factor_laplacian(pdx_runtime *rt, int32_t nodes, pdx_edge *edges, int32_t count,
                                double *ground) {
    uint64_t seed = 1;
    int64_t room = 2 * (int64_t)count + nodes, used = 0;
    pdx_factor factor = {nodes,
                         elimination_order(rt, nodes, edges, count, &seed),
                         PDX_NEW(rt, double, nodes),
                         PDX_ZEROS(rt, int64_t, (int64_t)nodes + 1),
                         PDX_NEW(rt, int32_t, room),
                         PDX_NEW(rt, double, room)};
    const graph g = {edges, PDX_NEW(rt, int32_t, nodes), PDX_NEW(rt, int32_t, nodes)};
    for (int32_t k = 0; k < nodes; k++) g.head[k] = -1, g.rank[factor.order[k]] = k;
    for (int32_t k = 0; k < count; k++) hang(&g, k, edges[k].from, edges[k].to, edges[k].weight);

    int32_t *place = PDX_ZEROS(rt, int32_t, nodes);
    pdx_edge *star = PDX_NEW(rt, pdx_edge, nodes);
    double *above = PDX_NEW(rt, double, (int64_t)nodes + 1);
    for (int32_t turn = 0; turn < nodes; turn++) {
        const int32_t node = factor.order[turn], degree = collect_star(&g, node, place, star);
        above[degree] = 0;
        for (int32_t k = degree - 1; k >= 0; k--) above[k] = above[k + 1] + star[k].weight;
        const double total = above[0] + ground[node];
        const double pivot = factor.pivots[turn] = total > 1e-300 ? 1 / total : 0;
        if (used + degree > room) {
            room += room / 2 + degree;
            factor.neighbours = pdx_resize(rt, factor.neighbours, room, sizeof(int32_t));
            factor.shares = pdx_resize(rt, factor.shares, room, sizeof(double));
        }
        for (int32_t k = 0; k < degree; k++, used++) {
            factor.neighbours[used] = star[k].to;
            factor.shares[used] = star[k].weight * pivot;
            ground[star[k].to] += factor.shares[used] * ground[node];
        }
        factor.start[turn + 1] = used;
        sample_clique(&g, star, degree, above, pivot, &seed);
        if (turn % NODES_PER_POLL == NODES_PER_POLL - 1) pdx_poll(rt);
    }
    return factor;
}

void pdx_factor_solve(const pdx_factor *factor, double *x) {
    for (int32_t turn = 0; turn < factor->nodes; turn++) {
        const double own = x[factor->order[turn]];
        for (int64_t k = factor->start[turn]; k < factor->start[turn + 1]; k++)
            x[factor->neighbours[k]] += factor->shares[k] * own;
    }
    for (int32_t turn = factor->nodes - 1; turn >= 0; turn--) {
        double own = x[factor->order[turn]] * factor->pivots[turn];
        for (int64_t k = factor->start[turn]; k < factor->start[turn + 1]; k++)
            own += factor->shares[k] * x[factor->neighbours[k]];
        x[factor->order[turn]] = own;
    }
}
