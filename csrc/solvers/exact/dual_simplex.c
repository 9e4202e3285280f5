#include "solvers/exact/dual_simplex.h"

#include <math.h>
#include <string.h>

#include "plan/list.h"
#include "runtime/order.h"

#define NO_MASS 0x1p-51     /* a fault this small is rounding */
#define LITTLE_MASS 0x1p-46 /* and this may be, if nothing can mend it */
#define DUST 0x1p-44        /* of a pair's lighter end */
#define TILE 8              /* rows that are transposed together */

/* Row i is node i, and column j is node first[1] + j. The top of each tree hangs from a root, by an
 * arc that must end up empty. */
typedef struct {
    const pdx_kernels *kernels;
    int32_t first[2], count[2], root; /* the first two by side: rows, then columns */
    const double **costs;             /* by node: to each line of the other side */
    double *potential;
    int32_t *parent, *size;
    double *surplus; /* of the subtree: its rows' weights less its columns' */
    float *urgency;  /* of the fault above a node; not positive if there is none */
    float *damping;  /* by size */
    int32_t words;   /* in a set of nodes */
    uint64_t *below; /* by node: the set that is its subtree */
    /* Scratch for a pivot. */
    uint64_t *moving; /* the subtree that is cut off */
    int32_t *members, *ties;
    double *reach; /* by node: its least cost - potential from the lines across the cut */
    int64_t entries_read;
} basis;

static uint64_t *subtree(const basis *b, int32_t x) { return b->below + x * b->words; }
static bool contains(const uint64_t *set, int32_t x) { return set[x >> 6] >> (x & 63) & 1; }
static void insert(uint64_t *set, int32_t x) { set[x >> 6] |= 1ull << (x & 63); }

/* The flow on the pair above a node. */
static double flow_above(const basis *b, int32_t x) {
    static const double sign[2] = {1, -1};
    return sign[x >= b->first[1]] * b->surplus[x];
}

/* A fault is negative flow, or any flow to or from the root. */
static inline void rate(basis *b, int32_t x) {
    const double fault = b->parent[x] == b->root ? fabs(b->surplus[x]) : -flow_above(b, x);
    b->urgency[x] = (float)(fault - NO_MASS) * b->damping[b->size[x]];
}

static void transpose(const pdx_table *table, const double **columns) {
    const int64_t n = table->n, stride = (n + TILE - 1) / TILE * TILE | TILE;
    double *out = PDX_NEW(table->rt, double, table->m *stride);
    for (int64_t top = 0; top < n; top += TILE) {
        const double *rows[TILE];
        for (int k = 0; k < TILE; k++) rows[k] = table->rows[PDX_MIN(top + k, n - 1)];
        for (int64_t j = 0; j < table->m; j++)
            for (int k = 0; k < TILE; k++) out[j * stride + top + k] = rows[k][j];
    }
    for (int32_t j = 0; j < table->m; j++) columns[j] = out + j * stride;
}

static basis new_basis(const pdx_table *table) {
    pdx_runtime *rt = table->rt;
    const int32_t n = table->n, m = table->m, columns = pdx_table_padded(n);
    const int32_t root = columns + pdx_table_padded(m), nodes = root + 1, words = (root + 63) / 64;
    basis b = {rt->kernels,   {0, columns}, {n, m}, root, PDX_NEW(rt, const double *, root),
               .words = words};
    b.potential = PDX_ZEROS(rt, double, 3 * root);
    b.surplus = b.potential + root;
    b.reach = b.surplus + root;
    b.urgency = PDX_ZEROS(rt, float, 2 * nodes);
    b.damping = b.urgency + nodes;
    b.parent = PDX_NEW(rt, int32_t, 4 * nodes);
    b.size = b.parent + nodes;
    b.members = b.size + nodes;
    b.ties = b.members + nodes;
    b.below = PDX_ZEROS(rt, uint64_t, (int64_t)(nodes + 1) * words);
    b.moving = subtree(&b, nodes);
    /* Steepest edge: a fault counts for less, the more lines its cut would move. */
    for (int32_t size = 1; size <= n + m; size++)
        b.damping[size] = 1.0f / (float)(size * (n + m + 1 - size));
    memcpy(b.costs, table->rows, (size_t)n * sizeof *b.costs);
    transpose(table, b.costs + columns);
    return b;
}

/* Of the lines of a side, the one with the least costs - potential. Among ties it is the one with
 * the most flow to give up, without which costs of few values would stall. -1 if there is none. */
static int32_t nearest(basis *b, int side, const double *costs) {
    const int32_t first = b->first[side], count = b->count[side];
    const double *potential = b->potential + first;
    const int32_t j = b->kernels->small.least(costs, potential, count);
    if (j < 0) return -1;
    const double tie = PDX_TIE * (fabs(costs[j]) + fabs(potential[j])) + 0x1p-1000;
    const int32_t ties = b->kernels->search.row_below(costs, potential, count,
                                                      costs[j] - potential[j] + tie, b->ties);
    int32_t best = first + j;
    for (int32_t k = 0; ties > 1 && k < ties; k++)
        if (flow_above(b, first + b->ties[k]) > flow_above(b, best)) best = first + b->ties[k];
    return best;
}

static void add_line(basis *b, int32_t x, int32_t parent, double surplus) {
    b->parent[x] = parent;
    b->size[x] = 1;
    b->surplus[x] = surplus;
    insert(subtree(b, x), x);
    insert(subtree(b, b->root), x);
}

/* Each row is the top of a tree, and each column hangs from its nearest row. */
static bool plant(basis *b, const pdx_table *table) {
    for (int32_t i = 0; i < table->n; i++) {
        add_line(b, i, b->root, table->a[i]);
        b->potential[i] = table->u[i];
    }
    for (int32_t j = 0, x = b->first[1]; j < table->m; j++, x++) {
        const int32_t i = nearest(b, 0, b->costs[x]);
        if (i < 0) return false;
        add_line(b, x, i, -table->b[j]);
        b->potential[x] = b->costs[x][i] - b->potential[i];
        insert(subtree(b, i), x);
        b->size[i]++;
        b->surplus[i] -= table->b[j];
    }
    for (int32_t i = 0; i < table->n; i++) rate(b, i);
    return true;
}

/* Shifts the potentials across the cut above x until a pair that can carry its surplus is tight,
 * and writes that pair's ends, the one below x first. Only the smaller part's lines are read. */
static bool tighten_cut(basis *b, int32_t x, int32_t ends[2]) {
    const bool outside = 2 * b->size[x] > b->count[0] + b->count[1];
    const uint64_t *set = subtree(b, x), *all = subtree(b, b->root);
    int32_t size = 0, rows = 0;
    for (int32_t w = 0; w < b->words; w++)
        for (uint64_t bits = outside ? all[w] ^ set[w] : set[w]; bits; bits &= bits - 1) {
            b->members[size] = 64 * w + __builtin_ctzll(bits);
            rows += b->members[size++] < b->first[1];
        }
    /* A part with a surplus needs a pair from its rows, and one that is short, from its columns. */
    const int side = (b->surplus[x] < 0) != outside;
    const int32_t *lists[2] = {b->members, b->members + rows}, lengths[2] = {rows, size - rows};
    const int32_t *own = lists[side], *others = lists[!side];
    double *potential = b->potential;
    b->kernels->small.envelope(b->costs, potential, own, lengths[side], b->count[!side],
                               b->reach + b->first[!side]);
    b->entries_read += lengths[side] * b->count[!side];
    for (int32_t k = 0; k < lengths[!side]; k++) b->reach[others[k]] = INFINITY;
    const int32_t far = nearest(b, !side, b->reach + b->first[!side]);
    if (far < 0) return false;

    const double shift = b->reach[far] - potential[far];
    int32_t near = own[0];
    for (int32_t k = 0; k < lengths[side]; k++) {
        const double reach = b->costs[far][own[k] - b->first[side]] - potential[own[k]];
        near = reach <= b->reach[far] ? own[k] : near;
        potential[own[k]] += shift;
    }
    for (int32_t k = 0; k < lengths[!side]; k++) potential[others[k]] -= shift;
    ends[outside] = near;
    ends[!outside] = far;
    return true;
}

/* Adds the moving subtree to x's, or with negated figures takes it away. */
static inline void regroup(basis *b, int32_t x, double surplus, int32_t size) {
    uint64_t *set = subtree(b, x);
    for (int32_t w = 0; w < b->words; w++) set[w] ^= b->moving[w];
    b->surplus[x] += surplus;
    b->size[x] += size;
    rate(b, x);
}

/* Cuts the arc above x, turns its subtree over so that `top` is on top, and hangs that from `hook`.
 */
static void rehang(basis *b, int32_t x, int32_t top, int32_t hook) {
    const double surplus = b->surplus[x];
    const int32_t size = b->size[x];
    memcpy(b->moving, subtree(b, x), (size_t)b->words * sizeof *b->moving);
    int32_t apex = hook;
    for (; !contains(subtree(b, apex), x); apex = b->parent[apex]) regroup(b, apex, surplus, size);
    for (int32_t y = b->parent[x]; y != apex; y = b->parent[y]) regroup(b, y, -surplus, -size);

    /* Down the stem from x, each node keeps all that is not below its child, its new parent. */
    int32_t *stem = b->members, length = 0;
    for (int32_t y = top; y != x; y = b->parent[y]) stem[length++] = y;
    while (length > 0) {
        const int32_t child = stem[--length];
        for (int32_t w = 0; w < b->words; w++)
            subtree(b, x)[w] = b->moving[w] ^ subtree(b, child)[w];
        b->parent[x] = child;
        b->surplus[x] = surplus - b->surplus[child];
        b->size[x] = size - b->size[child];
        rate(b, x);
        x = child;
    }
    memcpy(subtree(b, top), b->moving, (size_t)b->words * sizeof *b->moving);
    b->parent[top] = hook;
    b->surplus[top] = surplus;
    b->size[top] = size;
    rate(b, top);
}

/* Derives the potentials afresh from the costs, about zero. That drops the rounding of the shifts,
 * which may have been far larger than the costs in the forest. Uses up the sizes. */
static void refresh_potentials(basis *b) {
    const double middle = pdx_median(b->potential + b->first[1], b->count[1]);
    b->size[b->root] = 0;
    for (int side = 0; side < 2; side++)
        for (int32_t line = 0; line < b->count[side]; line++) {
            int32_t *stale = b->members, count = 0;
            for (int32_t x = b->first[side] + line; b->size[x] > 0; x = b->parent[x])
                stale[count++] = x, b->size[x] = 0;
            while (count > 0) {
                const int32_t x = stale[--count], parent = b->parent[x], is_row = x < b->first[1];
                if (parent == b->root)
                    b->potential[x] += is_row ? middle : -middle;
                else
                    b->potential[x] = b->costs[x][parent - b->first[is_row]] - b->potential[parent];
            }
        }
}

static void read_basis(const basis *b, pdx_table *table, pdx_plan *plan) {
    for (int side = 0; side < 2; side++)
        for (int32_t x = b->first[side]; x < b->first[side] + b->count[side]; x++) {
            if (b->parent[x] == b->root) continue;
            const int32_t i = PDX_MIN(x, b->parent[x]), j = PDX_MAX(x, b->parent[x]) - b->first[1];
            /* The rounding of a subtree's sum may be far more than a light line weighs. */
            const double lighter = PDX_MIN(table->a[i], table->b[j]), flow = flow_above(b, x);
            if (flow > DUST * lighter) pdx_append_entry(plan, i, j, PDX_MIN(flow, lighter));
        }
    memcpy(table->u, b->potential, (size_t)table->n * sizeof *table->u);
    memcpy(table->v, b->potential + b->first[1], (size_t)table->m * sizeof *table->v);
    table->scans += 2 * table->n + b->entries_read / table->m;
}

int64_t pdx_run_dual_simplex(pdx_table *table, int64_t most_pivots, pdx_plan *plan) {
    basis b = new_basis(table);
    if (!plant(&b, table)) return -1;
    int64_t pivots = 0;
    for (int32_t x, ends[2]; (x = b.kernels->small.greatest(b.urgency, b.root)) >= 0;) {
        if (pivots >= most_pivots) return -1;
        if (tighten_cut(&b, x, ends)) {
            rehang(&b, x, ends[0], ends[1]);
            pivots++;
        } else if (fabs(b.surplus[x]) < LITTLE_MASS) {
            b.urgency[x] = 0;
        } else {
            return -1;
        }
    }
    refresh_potentials(&b);
    read_basis(&b, table, plan);
    return pivots;
}
