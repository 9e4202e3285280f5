#include "solvers/exact/tree.h"

#include <math.h>

#include "runtime/sum.h"

#define SHIFT_BY_RANGES_FROM 64 /* nodes */
#define EFFORT_PER_RANGE 4
#define RANGE_NODES_PER_EFFORT 16

static inline void link_nodes(pdx_tree *tree, int32_t first, int32_t second) {
    tree->next[first] = second;
    tree->previous[second] = first;
    uint64_t *word = &tree->jumps[first >> 6];
    *word = (*word & ~(1ull << (first & 63))) | (uint64_t)(second != first + 1) << (first & 63);
}

pdx_tree pdx_new_tree(pdx_runtime *rt, const double *a, int32_t n, const double *b, int32_t m) {
    const int32_t count = n + m + 1;
    pdx_tree tree = {.count = count, .nodes = PDX_NEW(rt, pdx_node, count)};
    tree.cost = PDX_ZEROS(rt, double, 2 * (int64_t)count);
    tree.potential = tree.cost + count;
    tree.next = PDX_NEW(rt, int32_t, 5 * (int64_t)count);
    tree.previous = tree.next + count;
    tree.last = tree.previous + count;
    tree.line = tree.last + count;
    tree.path = tree.line + count;
    tree.jumps = PDX_ZEROS(rt, uint64_t, count / 64 + 1);
    for (int32_t x = 0; x < count; x++) {
        tree.nodes[x] = x == PDX_ROOT ? (pdx_node){-1, 2 * count, 0}
                        : x <= n      ? (pdx_node){PDX_ROOT, 3, a[x - 1]}
                                      : (pdx_node){PDX_ROOT, 2, b[x - 1 - n]};
        link_nodes(&tree, x, x + 1 < count ? x + 1 : PDX_ROOT);
        tree.last[x] = x == PDX_ROOT ? count - 1 : x;
        tree.line[x] = x - 1;
    }
    return tree;
}

/* Every subtree from x upwards that ended at `old` now ends at `end`. */
static inline void move_end(pdx_tree *tree, int32_t x, int32_t old, int32_t end) {
    for (; x >= 0 && tree->last[x] == old; x = tree->nodes[x].parent) tree->last[x] = end;
}

/* One side of a cycle, from an end of the entering arc up to just below the apex. */
typedef struct {
    const int32_t *nodes;
    int32_t step, length; /* node k is nodes[k step] */
} branch;

/* Cuts the arc above the branch's node `cut`, turns that subtree over so that the branch's first
 * node is its top, and hangs it from `hook` by an arc that may point `up`. Returns the subtree's
 * last node. */
static int32_t rehang(pdx_tree *tree, branch from, int32_t cut, int32_t hook, double cost,
                      double flow, bool up) {
    pdx_node *nodes = tree->nodes;
    const int32_t top = from.nodes[0], old_top = from.nodes[cut * from.step];
    const int32_t moved = nodes[old_top].size & ~1, old_end = tree->last[old_top];
    const int32_t before = tree->previous[old_top];
    move_end(tree, nodes[old_top].parent, old_end, before);
    link_nodes(tree, before, tree->next[old_end]);

    /* In the new order each node of the stem is followed by what it had before the stem's child,
     * then by what it had after, and then by its old parent. */
    int32_t end = tree->last[top], child_end = end;
    int32_t before_child = tree->previous[top], after_child = tree->next[end];
    int32_t parent = hook, size = moved | up;
    for (int32_t k = 0; k <= cut; k++) {
        const int32_t x = from.nodes[k * from.step];
        if (k > 0) {
            const int32_t before_x = tree->previous[x], x_end = tree->last[x];
            link_nodes(tree, end, x);
            end = before_child;
            if (x_end != child_end) {
                link_nodes(tree, end, after_child);
                end = child_end = x_end;
                after_child = tree->next[x_end];
            }
            before_child = before_x;
        }
        const pdx_node old = nodes[x];
        const double old_cost = tree->cost[x];
        nodes[x] = (pdx_node){parent, size, flow};
        tree->cost[x] = cost;
        /* The old parent gets the rest of the subtree, and x's old arc, which now points the other
         * way. */
        parent = x, size = moved + 1 - old.size, flow = old.flow, cost = old_cost;
    }
    for (int32_t k = 0; k <= cut; k++) tree->last[from.nodes[k * from.step]] = end;

    link_nodes(tree, end, tree->next[hook]);
    link_nodes(tree, hook, top);
    move_end(tree, hook, hook, end);
    return end;
}

void pdx_hang(pdx_tree *tree, int32_t top, int32_t hook, double cost) {
    const pdx_node node = tree->nodes[top];
    tree->nodes[hook].size += node.size & ~1;
    rehang(tree, (branch){&top, 1, 1}, 0, hook, cost, node.flow, pdx_points_up(&node));
}

/* Walks in from both ends, so that two chains of loads overlap. */
static void shift_nodes(pdx_tree *tree, int32_t first, int32_t end, int32_t count, double shift) {
    const int32_t *next = tree->next, *previous = tree->previous;
    double *potential = tree->potential;
    tree->effort += count;
    for (; count > 1; count -= 2, first = next[first], end = previous[end]) {
        potential[first] += shift;
        potential[end] += shift;
    }
    if (count) potential[first] += shift;
}

/* Since the last renumbering, a large subtree has broken into only a few ranges of numbers. */
static void shift_ranges(pdx_tree *tree, int32_t first, int32_t count, double shift) {
    tree->effort += count / RANGE_NODES_PER_EFFORT;
    for (; count > 0; tree->effort += EFFORT_PER_RANGE) {
        int32_t at = first;
        uint64_t word = tree->jumps[at >> 6] >> (at & 63);
        while (!word) at = (at | 63) + 1, word = tree->jumps[at >> 6];
        const int32_t length = PDX_MIN(at + __builtin_ctzll(word) - first + 1, count);
        double *potential = tree->potential + first;
        first = tree->next[first + length - 1];
        count -= length;
        for (int32_t k = 0; k < length; k++) potential[k] += shift;
    }
}

void pdx_pivot(pdx_tree *tree, int32_t tail, int32_t head, double cost) {
    pdx_node *nodes = tree->nodes;
    /* Climb from whichever end has the smaller subtree until the two meet. The tail's side fills
     * the scratch from the front, and the head's from the back. */
    int32_t *front = tree->path, *back = tree->path + tree->count - 1;
    branch sides[2] = {{front, 1, 0}, {back, -1, 0}};
    for (int32_t x = tail, y = head; x != y;) {
        if (nodes[x].size < nodes[y].size)
            *front++ = x, x = nodes[x].parent;
        else
            *back-- = y, y = nodes[y].parent;
    }
    sides[0].length = (int32_t)(front - sides[0].nodes);
    sides[1].length = (int32_t)(sides[1].nodes - back);
    tree->effort += sides[0].length + sides[1].length;

    /* Flow falls on the tail's arcs that point up, and on the head's that point down. Of those that
     * reach zero, the last on the way from the apex through the entering arc leaves. */
    static const double unless_falling[2] = {INFINITY, 0};
    double flow = INFINITY;
    int32_t side = 0, cut = 0;
    for (int32_t k = 0; k < sides[0].length; k++) {
        const pdx_node *node = &nodes[sides[0].nodes[k]];
        const double room = node->flow + unless_falling[pdx_points_up(node)];
        if (room < flow) flow = room, cut = k;
    }
    for (int32_t k = 0; k < sides[1].length; k++) {
        const pdx_node *node = &nodes[sides[1].nodes[-k]];
        const double room = node->flow + unless_falling[!pdx_points_up(node)];
        if (room <= flow) flow = room, cut = k, side = 1;
    }

    const branch from = sides[side], to = sides[!side];
    const int32_t moved = nodes[from.nodes[cut * from.step]].size & ~1;
    const double change[2] = {side ? -flow : flow, side ? flow : -flow};
    for (int32_t k = 0; k < from.length; k++) {
        pdx_node *node = &nodes[from.nodes[k * from.step]];
        node->flow += change[pdx_points_up(node)];
        node->size -= k > cut ? moved : 0;
    }
    for (int32_t k = 0; k < to.length; k++) {
        pdx_node *node = &nodes[to.nodes[k * to.step]];
        node->flow += change[!pdx_points_up(node)];
        node->size += moved;
    }

    const double reduced = cost - (tree->potential[tail] - tree->potential[head]);
    const int32_t end = rehang(tree, from, cut, side ? tail : head, cost, flow, !side);
    const double shift = side ? -reduced : reduced;
    if (moved / 2 >= SHIFT_BY_RANGES_FROM)
        shift_ranges(tree, from.nodes[0], moved / 2, shift);
    else
        shift_nodes(tree, from.nodes[0], end, moved / 2, shift);
}

void pdx_renumber_tree(pdx_runtime *rt, pdx_tree *tree, int32_t *renamed) {
    const int32_t count = tree->count;
    const int64_t mark = pdx_mark(rt);
    const pdx_node *nodes = PDX_COPY(rt, pdx_node, tree->nodes, count);
    const double *cost = PDX_COPY(rt, double, tree->cost, count);
    const int32_t *line = PDX_COPY(rt, int32_t, tree->line, count);
    for (int32_t k = 0, x = PDX_ROOT; k < count; k++, x = tree->next[x]) {
        renamed[x] = k;
        tree->nodes[k] =
            (pdx_node){k ? renamed[nodes[x].parent] : -1, nodes[x].size, nodes[x].flow};
        tree->cost[k] = cost[x];
        tree->line[k] = line[x];
    }
    for (int32_t k = 0; k < count; k++) {
        link_nodes(tree, k, k + 1 < count ? k + 1 : PDX_ROOT);
        tree->last[k] = k + tree->nodes[k].size / 2 - 1;
    }
    pdx_release(rt, mark);
    pdx_refresh_potentials(rt, tree);
}

void pdx_refresh_potentials(pdx_runtime *rt, pdx_tree *tree) {
    double *potential = tree->potential, *rest = PDX_NEW(rt, double, tree->count);
    potential[PDX_ROOT] = rest[PDX_ROOT] = 0;
    for (int32_t x = tree->next[PDX_ROOT]; x != PDX_ROOT; x = tree->next[x]) {
        const int32_t parent = tree->nodes[x].parent;
        pdx_sum sum = {potential[parent], rest[parent]};
        pdx_add(&sum, pdx_points_up(&tree->nodes[x]) ? tree->cost[x] : -tree->cost[x]);
        potential[x] = pdx_total(sum);
        rest[x] = sum.lost - (potential[x] - sum.rounded);
    }
    pdx_free(rt, rest);
}
