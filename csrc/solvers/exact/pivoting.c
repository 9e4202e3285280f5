/* pdx_improve and pdx_optimise: which arcs enter, and where.
 *
 * A round scans all arcs for a shortlist of those that are near to entering, and then goes over
 * that in laps. While the basis is many small trees they are dealt into parts, and the parts take
 * their laps at the same time, each on the arcs inside it. The parts depend on the problem alone,
 * so the pivots are the same for any number of threads. */
#include "solvers/exact/simplex.h"

#include <math.h>

#include "runtime/order.h"

#define BLOCK 64       /* arcs priced for each pivot */
#define IDLE_BELOW 0.2 /* pivots for each block of a lap */
#define MOST_IDLE_LAPS 16
#define EFFORT_PER_ARC_TO_RENUMBER 5
#define EFFORT_PER_POLL 200000
#define NOISE 0x1p-42    /* of a potential: what its drift between refreshes may reach */
#define FLOOR 0x1p-44    /* of the typical cost: what the rounding of costs adds up to on a cycle */
#define TREES_PER_PART 4 /* with fewer, most arcs that could enter would join two parts */
#define WORK_PER_LINE 4.0
#define WORK_PER_ARC 8.0
#define WORK_PER_PIVOTED_ARC 100.0

/* Arcs between nodes, as the kernel takes them. */
typedef struct {
    int32_t *tail, *head;
    double *cost;
    int64_t count;
} shortlist;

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

static double reduced_cost(const pdx_tree *tree, const shortlist *list, int64_t k) {
    const double from = tree->potential[list->tail[k]], to = tree->potential[list->head[k]];
    return list->cost[k] - (from - to) + PDX_PRICE_TOLERANCE * (fabs(from) + fabs(to));
}

/* Pivots on rounding errors could go round in circles, so too many of them raise the floor. */
static void watch_for_noise(pdx_simplex *simplex, int32_t tail, double reduced) {
    const double noise = NOISE * (fabs(simplex->tree.potential[tail]) + simplex->radius);
    if (-reduced > noise || ++simplex->faint_pivots % (8 * (int64_t)simplex->tree.count)) return;
    simplex->floor = 2 * fmax(simplex->floor, -reduced);
}

static bool is_worth_renumbering(const pdx_simplex *simplex) {
    return simplex->tree.effort - simplex->renumbered_at >
           EFFORT_PER_ARC_TO_RENUMBER * simplex->arcs.count;
}

/* Brings in the best arc of each block. Returns false if a limit or an interrupt came first. */
static bool run_lap(pdx_simplex *simplex, const shortlist *list, int worker) {
    pdx_tree *tree = &simplex->tree;
    int64_t next_poll = tree->effort + EFFORT_PER_POLL;
    for (int64_t first = 0; first < list->count; first += BLOCK) {
        const int32_t count = (int32_t)PDX_MIN(BLOCK, list->count - first);
        const int32_t best = simplex->rt->kernels->search.best_arc(
            list->tail + first, list->head + first, list->cost + first, tree->potential, count);
        if (best < 0) continue;
        const int64_t k = first + best;
        const double reduced = reduced_cost(tree, list, k);
        if (!(reduced < -simplex->floor)) continue;
        if (simplex->pivots >= simplex->pivot_limit) return false;
        watch_for_noise(simplex, list->tail[k], reduced);
        pdx_pivot(tree, list->tail[k], list->head[k], list->cost[k]);
        simplex->pivots++;
        if (tree->effort < next_poll) continue;
        next_poll = tree->effort + EFFORT_PER_POLL;
        if (pdx_task_cancelled(simplex->rt, worker) || pdx_elapsed(simplex->rt) > simplex->deadline)
            return false;
    }
    return true;
}

/* Laps go on while they cost less, for each pivot, than a new shortlist would. */
static bool run_laps(pdx_simplex *simplex, const shortlist *list, int worker) {
    for (int idle = 0; idle < MOST_IDLE_LAPS;) {
        const int64_t before = simplex->pivots;
        if (!run_lap(simplex, list, worker)) return false;
        if (simplex->pivots == before || is_worth_renumbering(simplex)) break;
        idle += (double)(simplex->pivots - before) < IDLE_BELOW * (double)list->count / BLOCK;
    }
    return true;
}

typedef struct {
    pdx_simplex *simplex;
    int parts;
    int32_t first_node[PDX_MOST_PARTS + 1];
    double *as_tail, *as_head; /* by line: an arc is near if its cost is at most their sum */
    int32_t *part_of;          /* by line */
    pdx_pairs near;
    int32_t *keys;        /* the part that each of those is in, or `parts` */
    pdx_grouping by_part; /* of those, which is the order of the shortlist */
    shortlist list;
    int64_t pivots[PDX_MOST_PARTS];
} round_job;

static void read_nodes(void *context, int64_t first, int64_t end) {
    const round_job *round = context;
    const pdx_tree *tree = &round->simplex->tree;
    /* Trees move by the radius, but the potentials within them by far less. */
    const double margin = sqrt(round->simplex->first_radius) * sqrt(round->simplex->radius);
    int part = 0;
    for (int32_t x = (int32_t)first + 1; x <= end; x++) {
        const int32_t line = tree->line[x];
        const double half = margin / 2 * round->simplex->width[line];
        while (x >= round->first_node[part + 1]) part++;
        round->simplex->node_of[line] = x;
        round->part_of[line] = part;
        round->as_tail[line] = half + tree->potential[x];
        round->as_head[line] = half - tree->potential[x];
    }
}

static void find_parts(void *context, int64_t first, int64_t end) {
    const round_job *round = context;
    for (int64_t k = first; k < end; k++) {
        const pdx_pair arc = round->near.pairs[k];
        const int32_t part = round->part_of[arc.row];
        round->keys[k] =
            part == round->part_of[round->simplex->n + arc.column] ? part : round->parts;
    }
}

static void fill_shortlist(void *context, int64_t first, int64_t end) {
    const round_job *round = context;
    const int32_t *tails = round->simplex->node_of, *heads = tails + round->simplex->n;
    for (int64_t k = first; k < end; k++) {
        const pdx_pair arc = round->near.pairs[round->parts > 1 ? round->by_part.items[k] : k];
        round->list.tail[k] = tails[arc.row];
        round->list.head[k] = heads[arc.column];
        round->list.cost[k] = arc.cost;
    }
}

/* Lists the arcs whose reduced cost is below a margin; with parts, those inside them. */
static void draw_up_shortlist(round_job *round) {
    const pdx_simplex *simplex = round->simplex;
    pdx_runtime *rt = simplex->rt;
    const int32_t lines = simplex->n + simplex->m;
    round->as_tail = PDX_NEW(rt, double, 2 * (int64_t)lines);
    round->as_head = round->as_tail + lines;
    round->part_of = PDX_NEW(rt, int32_t, lines);
    pdx_parallel_ranges(rt, lines, WORK_PER_LINE, read_nodes, round);
    round->near = pdx_pairs_below(rt, simplex->arcs, round->as_tail, round->as_head + simplex->n);
    int64_t count = round->near.count;
    if (round->parts > 1) {
        round->keys = PDX_NEW(rt, int32_t, count);
        pdx_parallel_ranges(rt, count, WORK_PER_ARC, find_parts, round);
        round->by_part = pdx_group_by(rt, round->keys, 1, count, round->parts + 1);
        count = round->by_part.start[round->parts];
    }
    round->list = (shortlist){PDX_NEW(rt, int32_t, count), PDX_NEW(rt, int32_t, count),
                              PDX_NEW(rt, double, count), count};
    pdx_parallel_ranges(rt, count, WORK_PER_ARC, fill_shortlist, round);
}

static void pivot_part(void *context, int index, int worker) {
    round_job *round = context;
    const int32_t first = round->by_part.start[index];
    const shortlist own = {round->list.tail + first, round->list.head + first,
                           round->list.cost + first, pdx_members(round->by_part, index)};
    if (own.count == 0) return;
    pdx_simplex part = *round->simplex;
    part.tree =
        pdx_part_of_tree(&part.tree, index, round->first_node[index], round->first_node[index + 1]);
    part.pivot_limit = (part.pivot_limit - part.pivots) / round->parts;
    part.pivots = 0;
    run_laps(&part, &own, worker);
    round->pivots[index] = part.pivots;
}

static void renumber(pdx_simplex *simplex, pdx_tops tops) {
    pdx_renumber_tree(simplex->rt, &simplex->tree, tops);
    simplex->renumbered_at = simplex->tree.effort;
}

/* Renumbers the nodes so that each part's are together. A tree goes to the home of its top. */
static void deal_trees(round_job *round, pdx_tops tops) {
    pdx_simplex *simplex = round->simplex;
    pdx_tree *tree = &simplex->tree;
    int32_t *homes = PDX_NEW(simplex->rt, int32_t, tops.count), sizes[PDX_MOST_PARTS] = {0};
    for (int32_t k = 0; k < tops.count; k++) {
        homes[k] = simplex->home[tree->line[tops.nodes[k]]];
        sizes[homes[k]] += tree->nodes[tops.nodes[k]].size / 2;
    }
    for (int k = 0; k < round->parts; k++)
        round->first_node[k + 1] = round->first_node[k] + sizes[k];
    const pdx_grouping dealt = pdx_group_by(simplex->rt, homes, 1, tops.count, round->parts);
    for (int32_t k = 0; k < tops.count; k++) dealt.items[k] = tops.nodes[dealt.items[k]];
    renumber(simplex, (pdx_tops){dealt.items, tops.count});
    pdx_free_grouping(simplex->rt, dealt);
    pdx_free(simplex->rt, homes);
}

static void run_round_in_parts(pdx_simplex *simplex) {
    pdx_runtime *rt = simplex->rt;
    round_job round = {simplex, simplex->parts, .first_node = {1}};
    pdx_tops tops = pdx_list_tops(rt, &simplex->tree);
    if (tops.count >= TREES_PER_PART * simplex->parts) {
        deal_trees(&round, tops);
        const int64_t mark = pdx_mark(rt);
        draw_up_shortlist(&round);
        const double work = WORK_PER_PIVOTED_ARC * (double)round.list.count;
        pdx_parallel(rt, pdx_workers(rt, round.parts, work), round.parts, pivot_part, &round);
        for (int k = 0; k < round.parts; k++) simplex->pivots += round.pivots[k];
        pdx_release(rt, mark);
        pdx_free(rt, tops.nodes);
        tops = pdx_list_tops(rt, &simplex->tree);
        renumber(simplex, tops);
    }
    pdx_free(rt, tops.nodes);
}

static bool run_round(pdx_simplex *simplex) {
    const int64_t mark = pdx_mark(simplex->rt);
    round_job round = {simplex, 1, .first_node = {1, simplex->tree.count}};
    simplex->floor = fmax(simplex->floor, FLOOR * typical_cost(&simplex->tree));
    draw_up_shortlist(&round);
    const bool unhindered = run_laps(simplex, &round.list, 0);
    pdx_release(simplex->rt, mark);
    pdx_poll(simplex->rt);
    return unhindered &&
           !(isfinite(simplex->deadline) && pdx_elapsed(simplex->rt) > simplex->deadline);
}

/* Takes off the drift that many shifts leave in the potentials. */
static void refresh(pdx_simplex *simplex) {
    const pdx_tops tops = pdx_list_tops(simplex->rt, &simplex->tree);
    if (is_worth_renumbering(simplex))
        renumber(simplex, tops);
    else
        pdx_refresh_potentials(simplex->rt, &simplex->tree, tops);
    pdx_free(simplex->rt, tops.nodes);
}

bool pdx_improve(pdx_simplex *simplex) {
    if (simplex->parts > 1) run_round_in_parts(simplex);
    if (is_worth_renumbering(simplex)) refresh(simplex);
    return run_round(simplex);
}

bool pdx_optimise(pdx_simplex *simplex) {
    for (;;) {
        const int64_t before = simplex->pivots;
        refresh(simplex);
        if (!run_round(simplex)) return false;
        if (simplex->pivots == before) return true;
    }
}
