#include "solvers/exact/simplex.h"

#include <math.h>
#include <string.h>

#include "runtime/order.h"
#include "plan/list.h"

#define BLOCK 64 /* arcs priced for each pivot */
#define EFFORT_PER_ARC_TO_RENUMBER 10
#define IDLE_BELOW 0.2 /* pivots for each block of a lap */
#define MOST_IDLE_LAPS 4
#define NOISE 0x1p-42 /* of a potential: what its drift between refreshes may reach */
#define EFFORT_PER_POLL 200000
#define FLOOR 0x1p-44 /* of the typical cost: what the rounding of costs adds up to on a cycle */
#define DUST                                                                                       \
    0x1p-44 /* of an arc's lighter end: flow that only the rounding of weights explains            \
             */

static pdx_arcs no_arcs(pdx_runtime *rt) {
    return (pdx_arcs){PDX_NEW(rt, int32_t, 0), PDX_NEW(rt, int32_t, 0), PDX_NEW(rt, double, 0), 0,
                      0};
}

static void make_room(pdx_runtime *rt, pdx_arcs *arcs, int64_t count) {
    if (count <= arcs->room) return;
    arcs->room = count + count / 4;
    arcs->tail = pdx_resize(rt, arcs->tail, arcs->room, sizeof *arcs->tail);
    arcs->head = pdx_resize(rt, arcs->head, arcs->room, sizeof *arcs->head);
    arcs->cost = pdx_resize(rt, arcs->cost, arcs->room, sizeof *arcs->cost);
}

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
    simplex.arcs = no_arcs(rt);
    simplex.shortlist = no_arcs(rt);
    pdx_set_radius(&simplex, radius);
    return simplex;
}

void pdx_add_arcs(pdx_simplex *simplex, pdx_pairs pairs) {
    pdx_arcs *arcs = &simplex->arcs;
    make_room(simplex->rt, arcs, arcs->count + pairs.count);
    make_room(simplex->rt, &simplex->shortlist, arcs->count + pairs.count);
    for (int64_t k = 0; k < pairs.count; k++, arcs->count++) {
        arcs->tail[arcs->count] = simplex->node_of[pairs.pairs[k].row];
        arcs->head[arcs->count] = simplex->node_of[simplex->n + pairs.pairs[k].column];
        arcs->cost[arcs->count] = pairs.pairs[k].cost;
    }
}

void pdx_hang_line(pdx_simplex *simplex, int32_t line, int32_t parent, double cost) {
    pdx_hang(&simplex->tree, simplex->node_of[line], simplex->node_of[parent], cost);
}

/* The first child of the root, or with `child` the one after it; PDX_ROOT after the last. */
static int32_t next_child(const pdx_tree *tree, int32_t child) {
    return tree->next[child == PDX_ROOT ? child : tree->last[child]];
}

void pdx_set_radius(pdx_simplex *simplex, double radius) {
    pdx_tree *tree = &simplex->tree;
    simplex->radius = radius;
    for (int32_t x = PDX_ROOT; (x = next_child(tree, x)) != PDX_ROOT;)
        tree->cost[x] = simplex->centre[tree->line[x]] + radius * simplex->width[tree->line[x]];
    pdx_refresh_potentials(simplex->rt, tree);
}

/* The median size of the nonzero costs that carry flow, from a sample. */
static double typical_cost(const pdx_tree *tree) {
    pdx_keyed sample[128];
    int32_t size = 0;
    for (int32_t x = 1, step = tree->count / 128 + 1; x < tree->count; x += step)
        if (tree->nodes[x].parent != PDX_ROOT && tree->nodes[x].flow > 0 && tree->cost[x] != 0)
            sample[size++] = (pdx_keyed){fabs(tree->cost[x]), x};
    if (size == 0) return 0;
    pdx_partition(sample, size, (size - 1) / 2);
    return sample[(size - 1) / 2].key;
}

static void renumber(pdx_simplex *simplex) {
    pdx_tree *tree = &simplex->tree;
    int32_t *renamed = tree->path;
    pdx_renumber_tree(simplex->rt, tree, renamed);
    simplex->renumbered_at = tree->effort;
    for (int32_t k = 0; k < simplex->n + simplex->m; k++)
        simplex->node_of[k] = renamed[simplex->node_of[k]];
    for (int64_t k = 0; k < simplex->arcs.count; k++) {
        simplex->arcs.tail[k] = renamed[simplex->arcs.tail[k]];
        simplex->arcs.head[k] = renamed[simplex->arcs.head[k]];
    }
}

static double reduced_cost(const pdx_simplex *simplex, int32_t tail, int32_t head, double cost) {
    const double from = simplex->tree.potential[tail], to = simplex->tree.potential[head];
    return cost - (from - to) + PDX_PRICE_TOLERANCE * (fabs(from) + fabs(to));
}

/* Shortlists the arcs whose reduced cost is below `margin`, and returns the least of all. */
static double draw_up_shortlist(pdx_simplex *simplex, double margin) {
    const pdx_arcs all = simplex->arcs;
    pdx_arcs list = simplex->shortlist;
    double least = 0;
    list.count = 0;
    for (int64_t k = 0; k < all.count; k++) {
        const int32_t tail = all.tail[k], head = all.head[k];
        const double cost = all.cost[k], reduced = reduced_cost(simplex, tail, head, cost);
        list.tail[list.count] = tail;
        list.head[list.count] = head;
        list.cost[list.count] = cost;
        list.count += reduced < margin;
        least = PDX_MIN(least, reduced);
    }
    simplex->shortlist = list;
    return least;
}

/* Pivots on rounding errors could go round in circles, so too many of them raise the floor. */
static void watch_for_noise(pdx_simplex *simplex, int32_t tail, double reduced) {
    const double noise = NOISE * (fabs(simplex->tree.potential[tail]) + simplex->radius);
    if (-reduced > noise || ++simplex->faint_pivots % (8 * (int64_t)simplex->tree.count)) return;
    simplex->floor = 2 * fmax(simplex->floor, -reduced);
}

/* Brings in the best arc of each block of the shortlist. Returns false if a limit came first. */
static bool run_lap(pdx_simplex *simplex) {
    pdx_tree *tree = &simplex->tree;
    const pdx_arcs *list = &simplex->shortlist;
    for (int64_t first = 0; first < list->count; first += BLOCK) {
        const int32_t count = (int32_t)PDX_MIN(BLOCK, list->count - first);
        const int32_t best = simplex->rt->kernels->search.best_arc(
            list->tail + first, list->head + first, list->cost + first, tree->potential, count);
        if (best < 0) continue;
        const int64_t k = first + best;
        const double reduced = reduced_cost(simplex, list->tail[k], list->head[k], list->cost[k]);
        if (!(reduced < -simplex->floor)) continue;
        if (simplex->pivots >= simplex->pivot_limit) return false;
        watch_for_noise(simplex, list->tail[k], reduced);
        pdx_pivot(tree, list->tail[k], list->head[k], list->cost[k]);
        simplex->pivots++;
        if (tree->effort < simplex->next_poll) continue;
        simplex->next_poll = tree->effort + EFFORT_PER_POLL;
        pdx_poll(simplex->rt);
        if (pdx_elapsed(simplex->rt) > simplex->deadline) return false;
    }
    return true;
}

bool pdx_optimise(pdx_simplex *simplex) {
    pdx_tree *tree = &simplex->tree;
    const int64_t effort_to_renumber = EFFORT_PER_ARC_TO_RENUMBER * simplex->arcs.count;
    double margin = simplex->radius / 2;
    for (;;) {
        pdx_poll(simplex->rt);
        simplex->floor = fmax(simplex->floor, FLOOR * typical_cost(tree));
        const double least = draw_up_shortlist(simplex, margin);
        const int64_t began = simplex->pivots;
        const double blocks = (double)simplex->shortlist.count / BLOCK;
        /* Laps go on while they cost less, for each pivot, than a new shortlist would. */
        for (int idle = 0; least < -simplex->floor && idle < MOST_IDLE_LAPS;) {
            const int64_t before = simplex->pivots;
            if (!run_lap(simplex)) return false;
            if (simplex->pivots == before ||
                tree->effort - simplex->renumbered_at > effort_to_renumber)
                break;
            idle += (double)(simplex->pivots - before) < IDLE_BELOW * blocks;
        }
        if (simplex->pivots == began) return true;
        margin = fmax(-least, margin / 2);
        /* Only potentials without the drift of many shifts may declare the optimum. */
        if (tree->effort - simplex->renumbered_at > effort_to_renumber)
            renumber(simplex);
        else
            pdx_refresh_potentials(simplex->rt, tree);
    }
}

double pdx_unmoved(const pdx_simplex *simplex) {
    const pdx_tree *tree = &simplex->tree;
    double totals[2] = {0, 0};
    for (int32_t x = PDX_ROOT; (x = next_child(tree, x)) != PDX_ROOT;)
        totals[pdx_points_up(&tree->nodes[x])] += tree->nodes[x].flow;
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
    bool spills = false;
    for (int32_t x = tree->next[PDX_ROOT]; x != PDX_ROOT; x = tree->next[x]) {
        if (tree->nodes[x].parent == PDX_ROOT) spills = pdx_points_up(&tree->nodes[x]);
        spilling[tree->line[x]] = spills;
    }
}
