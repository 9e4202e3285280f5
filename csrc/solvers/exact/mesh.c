/* Every edge has an arc each way, so any spanning tree is a basis. The optimal tree of a mesh half
 * as fine gives the first one. */
#include "solvers/exact/mesh.h"

#include <stdlib.h>

#include "plan/completion.h"
#include "plan/list.h"
#include "solvers/exact/simplex.h"

#define MOST_CELLS_PER_LINE 16
#define DUST 0x1p-44 /* of a pair's lighter end: mass that only rounding explains */
#define NONE (-1)

typedef struct {
    int32_t length[PDX_AXES], stride[PDX_AXES], cells;
    double step[PDX_AXES];
    double *supply;    /* by cell, like the rest: the rows' weight less the columns' */
    int32_t *parent;   /* a neighbour, or NONE at the top of the tree */
    double *potential; /* falls by the edge's length along each flow in the tree */
} level;

static level new_level(pdx_runtime *rt, const int32_t *length, const double *step, int shrink) {
    level mesh = {.cells = 1};
    for (int d = PDX_AXES - 1; d >= 0; d--) {
        mesh.length[d] = (length[d] + shrink - 1) / shrink;
        mesh.step[d] = step[d] * shrink;
        mesh.stride[d] = mesh.cells;
        mesh.cells *= mesh.length[d];
    }
    mesh.supply = PDX_ZEROS(rt, double, mesh.cells);
    mesh.potential = PDX_ZEROS(rt, double, mesh.cells);
    mesh.parent = PDX_NEW(rt, int32_t, mesh.cells);
    return mesh;
}

static int32_t coordinate(const level *mesh, int32_t cell, int d) {
    return cell / mesh->stride[d] % mesh->length[d];
}

/* An axis of length one has the stride of the axis before it, so the first match is right. */
static int axis_between(const level *mesh, int32_t cell, int32_t neighbour) {
    int d = 0;
    while (mesh->stride[d] != abs(cell - neighbour)) d++;
    return d;
}

static int32_t block_of(const level *fine, const level *coarse, int32_t cell) {
    int32_t block = 0;
    for (int d = 0; d < PDX_AXES; d++) block += coordinate(fine, cell, d) / 2 * coarse->stride[d];
    return block;
}

/* The cells, each before its parent. */
static int32_t *leaves_first(pdx_runtime *rt, const level *mesh) {
    int32_t *order = PDX_NEW(rt, int32_t, mesh->cells), count = 0;
    int32_t *children = PDX_ZEROS(rt, int32_t, mesh->cells);
    for (int32_t x = 0; x < mesh->cells; x++)
        if (mesh->parent[x] != NONE) children[mesh->parent[x]]++;
    for (int32_t start = 0; start < mesh->cells; start++)
        for (int32_t x = start; x != NONE && children[x] == 0; x = mesh->parent[x]) {
            order[count++] = x;
            children[x] = NONE;
            if (mesh->parent[x] != NONE) children[mesh->parent[x]]--;
        }
    pdx_free(rt, children);
    return order;
}

/* The coarse tree runs through the first corner of each block, and the other cells hang from it. */
static void refine_tree(level *fine, const level *coarse) {
    for (int32_t x = 0; x < fine->cells; x++) {
        fine->parent[x] = NONE;
        for (int d = 0; d < PDX_AXES; d++)
            if (coordinate(fine, x, d) % 2) fine->parent[x] = x - fine->stride[d];
    }
    for (int32_t block = 0; block < coarse->cells; block++) {
        const int32_t above = coarse->parent[block];
        if (above == NONE) continue;
        int32_t corner = 0;
        for (int d = 0; d < PDX_AXES; d++)
            corner += 2 * coordinate(coarse, block, d) * fine->stride[d];
        const int32_t move =
            fine->stride[axis_between(coarse, block, above)] * (above > block ? 1 : -1);
        fine->parent[corner] = corner + move;
        fine->parent[corner + move] = corner + 2 * move;
    }
}

static void add_edges(pdx_simplex *simplex, const level *mesh, const int32_t *line) {
    pdx_pairs arcs = {.pairs = PDX_NEW(simplex->rt, pdx_pair, 2 * PDX_AXES * (int64_t)mesh->cells)};
    for (int32_t x = 0; x < mesh->cells; x++)
        for (int d = 0; d < PDX_AXES; d++) {
            if (coordinate(mesh, x, d) == 0) continue;
            const int32_t p = line[x], q = line[x - mesh->stride[d]];
            arcs.pairs[arcs.count++] = (pdx_pair){p, q - simplex->n, mesh->step[d]};
            arcs.pairs[arcs.count++] = (pdx_pair){q, p - simplex->n, mesh->step[d]};
        }
    pdx_add_arcs(simplex, arcs);
    pdx_free(simplex->rt, arcs.pairs);
}

/* The simplex's rows are the cells that send flow up the tree, and its columns the others. Writes
 * each cell's line. */
static pdx_simplex simplex_at_tree(pdx_runtime *rt, const level *mesh, int32_t *line) {
    const int32_t cells = mesh->cells, *order = leaves_first(rt, mesh);
    double *flow = PDX_COPY(rt, double, mesh->supply, cells), *weight = PDX_NEW(rt, double, cells);
    int32_t n = 0, m = 0;
    for (int32_t k = 0; k < cells; k++) {
        const int32_t x = order[k];
        if (mesh->parent[x] != NONE) flow[mesh->parent[x]] += flow[x];
        line[x] = flow[x] >= 0 ? n++ : cells - ++m;
        weight[line[x]] = fabs(flow[x]);
    }
    const double *zeros = PDX_ZEROS(rt, double, cells), *ones = pdx_alloc_filled(rt, cells, 1);
    pdx_simplex simplex = pdx_new_simplex(rt, weight, zeros, n, weight + n, zeros, m, ones, 0);
    for (int32_t k = 0; k < cells - 1; k++) {
        const int32_t x = order[k], above = mesh->parent[x];
        pdx_hang_line(&simplex, line[x], line[above], mesh->step[axis_between(mesh, x, above)]);
    }
    pdx_set_radius(&simplex, mesh->step[0]); /* no line is left to the box: this is only a scale */
    add_edges(&simplex, mesh, line);
    return simplex;
}

/* Makes the tree optimal, unless a limit comes first. */
static void pivot(pdx_run *run, level *mesh) {
    pdx_runtime *rt = run->rt;
    const int32_t cells = mesh->cells;
    int32_t *line = PDX_NEW(rt, int32_t, 3 * (int64_t)cells), *cell = line + cells,
            *parent = cell + cells;
    pdx_simplex simplex = simplex_at_tree(rt, mesh, line);
    if (run->settings.max_iterations >= 0)
        simplex.pivot_limit = run->settings.max_iterations - run->log.iterations;
    simplex.deadline = run->settings.time_limit;
    const bool optimal = pdx_optimise(&simplex);
    run->log.iterations += simplex.pivots;
    if (!optimal && !pdx_limit_reached(run)) run->status = PDX_ITERATION_LIMIT;

    double *by_line = PDX_NEW(rt, double, cells);
    pdx_read_forest(&simplex, parent, by_line);
    pdx_read_potentials(&simplex, by_line, by_line + simplex.n);
    for (int32_t x = 0; x < cells; x++) cell[line[x]] = x;
    for (int32_t x = 0; x < cells; x++) {
        mesh->parent[x] = parent[line[x]] < 0 ? NONE : cell[parent[line[x]]];
        mesh->potential[x] = line[x] < simplex.n ? by_line[line[x]] : -by_line[line[x]];
    }
}

static void solve_level(pdx_run *run, level *mesh) {
    mesh->parent[0] = NONE;
    if (mesh->cells == 1) return;
    const int64_t mark = pdx_mark(run->rt);
    level coarse = new_level(run->rt, mesh->length, mesh->step, 2);
    for (int32_t x = 0; x < mesh->cells; x++)
        coarse.supply[block_of(mesh, &coarse, x)] += mesh->supply[x];
    solve_level(run, &coarse);
    refine_tree(mesh, &coarse);
    if (!pdx_limit_reached(run))
        pivot(run, mesh);
    else
        for (int32_t x = 0; x < mesh->cells; x++)
            mesh->potential[x] = coarse.potential[block_of(mesh, &coarse, x)];
    pdx_release(run->rt, mark);
}

/* Cells whose supply is not yet placed, all of one sign, linked by `next`. */
typedef struct {
    int32_t first, last;
} queue;

/* What a subtree cannot place within itself passes through the cell above it, and is there paired
 * with what passes the other way. Each path then follows the flow, and so is a shortest one. */
static void pair_along_tree(pdx_runtime *rt, const level *mesh, const pdx_instance *problem,
                            const pdx_mesh *lines, pdx_plan *plan) {
    const int32_t *order = leaves_first(rt, mesh);
    double *left = mesh->supply;
    int32_t *next = PDX_NEW(rt, int32_t, mesh->cells);
    queue *waiting = PDX_NEW(rt, queue, mesh->cells);
    for (int32_t x = 0; x < mesh->cells; x++) {
        waiting[x] = (queue){left[x] != 0 ? x : NONE, x};
        next[x] = NONE;
    }
    for (int32_t k = 0; k < mesh->cells - 1; k++) {
        queue *own = &waiting[order[k]], *above = &waiting[mesh->parent[order[k]]];
        for (int32_t x, y; (x = own->first) != NONE && (y = above->first) != NONE &&
                           (left[x] > 0) != (left[y] > 0);) {
            const int32_t from = left[x] > 0 ? x : y, to = left[x] > 0 ? y : x;
            const double mass = PDX_MIN(left[from], -left[to]);
            if (mass > DUST * PDX_MIN(problem->a[lines->row[from]], problem->b[lines->column[to]]))
                pdx_append_entry(plan, lines->row[from], lines->column[to], mass);
            left[from] -= mass;
            left[to] += mass;
            if (left[x] == 0) own->first = next[x];
            if (left[y] == 0) above->first = next[y];
        }
        if (own->first == NONE) continue;
        *(above->first == NONE ? &above->first : &next[above->last]) = own->first;
        above->last = own->last;
    }
}

bool pdx_solve_on_mesh(pdx_run *run) {
    pdx_runtime *rt = run->rt;
    const pdx_instance *problem = &run->problem;
    pdx_mesh lines;
    if (run->settings.method != PDX_AUTO || !problem->cost->ops->mesh ||
        !problem->cost->ops->mesh(problem->cost, &lines) ||
        (double)lines.length[0] * lines.length[1] * lines.length[2] >
            MOST_CELLS_PER_LINE * ((double)problem->n + problem->m))
        return false;
    const int64_t mark = pdx_mark(rt);
    level mesh = new_level(rt, lines.length, lines.step, 1);
    pdx_plan plan = pdx_new_list(rt, 2 * ((int64_t)problem->n + problem->m));
    for (int32_t x = 0; x < mesh.cells; x++) {
        const int32_t i = lines.row[x], j = lines.column[x];
        const double a = i < 0 ? 0 : problem->a[i], b = j < 0 ? 0 : problem->b[j];
        mesh.supply[x] = a - b;
        if (i >= 0 && j >= 0) pdx_append_entry(&plan, i, j, PDX_MIN(a, b));
    }
    solve_level(run, &mesh);
    pair_along_tree(rt, &mesh, problem, &lines, &plan);
    for (int32_t x = 0; x < mesh.cells; x++) {
        if (lines.row[x] >= 0) run->best.u[lines.row[x]] = mesh.potential[x];
        if (lines.column[x] >= 0) run->best.v[lines.column[x]] = -mesh.potential[x];
    }
    pdx_place_light_lines(rt, problem, run->best.u, run->best.v, &plan);
    pdx_offer_plan(run, &plan, pdx_listed_cost(rt, problem->cost, &plan));
    pdx_enter_stage(run, "mesh");
    pdx_release(rt, mark);
    return true;
}
