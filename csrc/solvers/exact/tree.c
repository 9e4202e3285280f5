#include "solvers/exact/tree.h"

#include <math.h>

#include "runtime/sum.h"

#define SHIFT_BY_RANGES_FROM 64 /* nodes */
#define EFFORT_PER_RANGE 4
#define RANGE_NODES_PER_EFFORT 16
#define WORK_PER_NODE 16.0

static inline void link_nodes(pdx_tree *tree, int32_t first, int32_t second) {
    tree->next[first] = second;
    tree->previous[second] = first;
    uint64_t *word = &tree->jumps[first >> 6];
    *word = (*word & ~(1ull << (first & 63))) | (uint64_t)(second != first + 1) << (first & 63);
}

/* Has only its root. */
static pdx_tree empty_tree(pdx_runtime *rt, int32_t count) {
    pdx_tree tree = {.count = count, .nodes = PDX_NEW(rt, pdx_node, count)};
    tree.cost = PDX_NEW(rt, double, 2 * (int64_t)count);
    tree.potential = tree.cost + count;
    tree.next = PDX_NEW(rt, int32_t, 5 * (int64_t)count);
    tree.previous = tree.next + count;
    tree.last = tree.previous + count;
    tree.line = tree.last + count;
    tree.path = tree.line + count;
    tree.jumps = PDX_ZEROS(rt, uint64_t, count / 64 + 1 + PDX_MOST_PARTS);
    tree.nodes[PDX_ROOT] = (pdx_node){-1, 2 * count, 0};
    tree.cost[PDX_ROOT] = tree.potential[PDX_ROOT] = 0;
    tree.last[PDX_ROOT] = tree.line[PDX_ROOT] = -1;
    return tree;
}

/* For a tree that is numbered in preorder. */
static void place_node(pdx_tree *tree, int32_t x, pdx_node node, double cost, int32_t line) {
    tree->nodes[x] = node;
    tree->cost[x] = cost;
    tree->line[x] = line;
    tree->next[x] = x + 1, tree->previous[x] = x - 1;
    tree->last[x] = x + node.size / 2 - 1;
}

pdx_tree pdx_new_tree(pdx_runtime *rt, const double *a, int32_t n, const double *b, int32_t m) {
    pdx_tree tree = empty_tree(rt, n + m + 1);
    for (int32_t k = 0; k < n + m; k++)
        place_node(&tree, k + 1, (pdx_node){PDX_ROOT, k < n ? 3 : 2, k < n ? a[k] : b[k - n]}, 0,
                   k);
    link_nodes(&tree, n + m, 1);
    return tree;
}

/* The root is only ever read, and so is shared. Neighbouring parts could meet in a word of `jumps`,
 * so each has them one word further on. */
pdx_tree pdx_part_of_tree(const pdx_tree *tree, int part, int32_t first, int32_t end) {
    pdx_tree view = *tree;
    view.count = end - first;
    view.path += first;
    view.jumps += part;
    link_nodes(&view, end - 1, first);
    return view;
}

pdx_tops pdx_list_tops(pdx_runtime *rt, const pdx_tree *tree) {
    pdx_tops tops = {PDX_NEW(rt, int32_t, tree->count), 0};
    for (int32_t x = 1; x < tree->count; x++) {
        tops.nodes[tops.count] = x;
        tops.count += tree->nodes[x].parent == PDX_ROOT;
    }
    return tops;
}

/* Every subtree from x upwards that ended at `old` now ends at `end`. */
static inline void move_end(pdx_tree *tree, int32_t x, int32_t old, int32_t end) {
    for (; tree->last[x] == old; x = tree->nodes[x].parent) tree->last[x] = end;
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

/* Work on the subtrees below some tops, each of which is independent of the others. */
typedef struct {
    pdx_tree *tree;
    const int32_t *tops;
    double *rest;        /* what rounding took off each potential */
    const pdx_tree *old; /* when renumbering */
    int32_t *renamed;
} subtree_job;

static void refresh_subtree(const subtree_job *job, int32_t top) {
    const pdx_tree tree = *job->tree;
    for (int32_t x = top, left = tree.nodes[top].size / 2; left > 0; left--, x = tree.next[x]) {
        const int32_t parent = tree.nodes[x].parent;
        pdx_sum sum = {tree.potential[parent], job->rest[parent]};
        pdx_add(&sum, pdx_points_up(&tree.nodes[x]) ? tree.cost[x] : -tree.cost[x]);
        tree.potential[x] = pdx_total(sum);
        job->rest[x] = sum.lost - (tree.potential[x] - sum.rounded);
    }
}

static void copy_subtree(const subtree_job *job, int32_t top) {
    const pdx_tree old = *job->old;
    const int32_t first = job->renamed[top], end = first + old.nodes[top].size / 2;
    for (int32_t k = first, x = top; k < end; k++, x = old.next[x]) {
        const pdx_node node = old.nodes[x];
        job->renamed[x] = k;
        place_node(job->tree, k, (pdx_node){job->renamed[node.parent], node.size, node.flow},
                   old.cost[x], old.line[x]);
    }
}

static void visit_subtrees(void *context, int64_t first, int64_t end) {
    const subtree_job *job = context;
    for (const int32_t *top = job->tops + first; top < job->tops + end; top++) {
        if (job->old) copy_subtree(job, *top);
        refresh_subtree(job, job->old ? job->renamed[*top] : *top);
    }
}

static void run_subtree_job(pdx_runtime *rt, subtree_job job, pdx_tops tops) {
    job.tops = tops.nodes;
    job.rest = PDX_NEW(rt, double, job.tree->count);
    job.rest[PDX_ROOT] = 0;
    pdx_parallel_ranges(rt, tops.count, WORK_PER_NODE * job.tree->count / tops.count,
                        visit_subtrees, &job);
    pdx_free(rt, job.rest);
}

void pdx_refresh_potentials(pdx_runtime *rt, pdx_tree *tree, pdx_tops tops) {
    run_subtree_job(rt, (subtree_job){.tree = tree}, tops);
}

void pdx_renumber_tree(pdx_runtime *rt, pdx_tree *tree, pdx_tops tops) {
    const pdx_tree old = *tree;
    int32_t *renamed = old.path;
    *tree = empty_tree(rt, old.count);
    tree->effort = old.effort;
    renamed[PDX_ROOT] = PDX_ROOT;
    for (int32_t k = 0, at = 1; k < tops.count; at += old.nodes[tops.nodes[k++]].size / 2)
        renamed[tops.nodes[k]] = at;
    run_subtree_job(rt, (subtree_job){.tree = tree, .old = &old, .renamed = renamed}, tops);
    link_nodes(tree, old.count - 1, 1);
    void *blocks[] = {old.nodes, old.cost, old.next, old.jumps};
    for (int k = 0; k < 4; k++) pdx_free(rt, blocks[k]);
}
