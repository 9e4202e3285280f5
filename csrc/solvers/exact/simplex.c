#include "solvers/exact/simplex.h"

#include <math.h>
#include <string.h>

#include "plan/list.h"

/* Of an arc's lighter end: flow that only the rounding of weights explains. */
#define DUST 0x1p-44

pdx_simplex pdx_new_simplex(pdx_runtime *rt, const double *a, const double *u, int32_t n,
                            const double *b, const double *v, int32_t m, const double *width,
                            double radius) {
    pdx_simplex simplex = {rt,
                           n,
                           m,
                           pdx_new_tree(rt, a, n, b, m),
                           .width = width,
                           .pivot_limit = INT64_MAX,
                           .deadline = INFINITY};
    simplex.node_of = PDX_NEW(rt, int32_t, n + m);
    simplex.centre = PDX_NEW(rt, double, n + m);
    for (int32_t k = 0; k < n + m; k++) {
        simplex.node_of[k] = k + 1;
        simplex.centre[k] = k < n ? u[k] : v[k - n];
    }
    simplex.arcs.pairs = PDX_NEW(rt, pdx_pair, 0);
    pdx_set_radius(&simplex, radius);
    return simplex;
}

void pdx_add_arcs(pdx_simplex *simplex, pdx_pairs pairs) {
    pdx_pairs *arcs = &simplex->arcs;
    const int64_t count = arcs->count + pairs.count;
    if (count > simplex->room) {
        simplex->room = count + count / 4;
        arcs->pairs = pdx_resize(simplex->rt, arcs->pairs, simplex->room, sizeof(pdx_pair));
    }
    memcpy(arcs->pairs + arcs->count, pairs.pairs, (size_t)pairs.count * sizeof(pdx_pair));
    arcs->count = count;
}

void pdx_hang_line(pdx_simplex *simplex, int32_t line, int32_t parent, double cost) {
    pdx_hang(&simplex->tree, simplex->node_of[line], simplex->node_of[parent], cost);
}

void pdx_set_radius(pdx_simplex *simplex, double radius) {
    pdx_tree *tree = &simplex->tree;
    const pdx_tops tops = pdx_list_tops(simplex->rt, tree);
    simplex->radius = radius;
    if (simplex->first_radius == 0) simplex->first_radius = radius;
    for (const int32_t *x = tops.nodes; x < tops.nodes + tops.count; x++)
        tree->cost[*x] = simplex->centre[tree->line[*x]] + radius * simplex->width[tree->line[*x]];
    pdx_refresh_potentials(simplex->rt, tree, tops);
    pdx_free(simplex->rt, tops.nodes);
}

double pdx_unmoved(const pdx_simplex *simplex) {
    const pdx_tree *tree = &simplex->tree;
    double totals[2] = {0, 0};
    for (const pdx_node *node = tree->nodes + 1; node < tree->nodes + tree->count; node++)
        if (node->parent == PDX_ROOT) totals[pdx_points_up(node)] += node->flow;
    return fmin(totals[0], totals[1]);
}

void pdx_read_potentials(const pdx_simplex *simplex, double *u, double *v) {
    const double *potential = simplex->tree.potential;
    for (int32_t i = 0; i < simplex->n; i++) u[i] = potential[simplex->node_of[i]];
    for (int32_t j = 0; j < simplex->m; j++) v[j] = 0 - potential[simplex->node_of[simplex->n + j]];
}

double pdx_read_flows(const pdx_simplex *simplex, const double *a, const double *b,
                      pdx_plan *plan) {
    const pdx_tree *tree = &simplex->tree;
    double paid = 0;
    *plan = pdx_new_list(simplex->rt, 2 * (int64_t)tree->count);
    for (int32_t x = 1; x < tree->count; x++) {
        const pdx_node *node = &tree->nodes[x];
        if (node->parent == PDX_ROOT) continue;
        const int32_t i = PDX_MIN(tree->line[x], tree->line[node->parent]);
        const int32_t j = PDX_MAX(tree->line[x], tree->line[node->parent]) - simplex->n;
        if (node->flow <= DUST * PDX_MIN(a[i], b[j])) continue;
        pdx_append_entry(plan, i, j, node->flow);
        paid += node->flow * tree->cost[x];
    }
    return paid;
}

void pdx_read_forest(const pdx_simplex *simplex, int32_t *parent, double *flow) {
    const pdx_tree *tree = &simplex->tree;
    for (int32_t x = 1; x < tree->count; x++) {
        const pdx_node *node = &tree->nodes[x];
        parent[tree->line[x]] = tree->line[node->parent];
        flow[tree->line[x]] = pdx_points_up(node) ? node->flow : -node->flow;
    }
}

void pdx_read_spilling(const pdx_simplex *simplex, bool *spilling) {
    const pdx_tree *tree = &simplex->tree;
    for (int32_t top = 1; top < tree->count; top++) {
        if (tree->nodes[top].parent != PDX_ROOT) continue;
        for (int32_t x = top, left = tree->nodes[top].size / 2; left > 0; left--, x = tree->next[x])
            spilling[tree->line[x]] = pdx_points_up(&tree->nodes[top]);
    }
}
