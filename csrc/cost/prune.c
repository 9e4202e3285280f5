#include "cost/prune.h"

#include <math.h>

#include "runtime/order.h"

#define DIMENSION PDX_TREE_DIMENSION
#define SAFETY 0x1p-44 /* of the terms of a bound: more than their rounding can add up to */
#define MOST_TRIED 256 /* panels measured to bring down the guesses at the rows' minima */
#define HEAP_SIZE 1024

/* Solves the normal equations, by elimination. The ridge covers cells that are flat. */
static void solve_slope(double system[DIMENSION][DIMENSION + 1], int32_t dimension, double *slope) {
    double trace = 0;
    for (int32_t d = 0; d < dimension; d++) trace += system[d][d];
    for (int32_t d = 0; d < dimension; d++) system[d][d] += 1e-7 * trace + 1e-300;
    for (int32_t d = 0; d < dimension; d++)
        for (int32_t e = d + 1; e < dimension; e++) {
            const double factor = system[d][e] / system[d][d];
            for (int32_t k = e; k <= dimension; k++) system[e][k] -= factor * system[d][k];
        }
    for (int32_t d = dimension - 1; d >= 0; d--) {
        double rest = system[d][dimension];
        for (int32_t k = d + 1; k < dimension; k++) rest -= system[d][k] * slope[k];
        slope[d] = fabs(rest / system[d][d]) < 1e150 ? rest / system[d][d] : 0;
    }
}

/* The least-squares plane through a leaf's values, raised until none is above it. */
static pdx_plane fit_leaf(const pdx_cloud *cloud, const pdx_cell *leaf, const double *values) {
    const int32_t dimension = cloud->dimension;
    const double *panel = cloud->ordered_panels + (int64_t)leaf->first * dimension;
    double x[DIMENSION + 1][PDX_PANEL], mean[DIMENSION + 1], system[DIMENSION][DIMENSION + 1];
    pdx_plane plane = {.height = -INFINITY, .top = -INFINITY};
    int32_t count = 0;
    for (int32_t k = 0; k < leaf->count; k++) {
        if (values[k] == -(double)INFINITY) continue;
        for (int32_t d = 0; d < dimension; d++)
            x[d][count] = panel[d * PDX_PANEL + k] - leaf->centre[d];
        x[dimension][count++] = values[k];
        plane.top = PDX_MAX(plane.top, values[k]);
    }
    if (count == 0) return plane;
    for (int32_t d = 0; d <= dimension; d++) {
        mean[d] = 0;
        for (int32_t k = 0; k < count; k++) mean[d] += x[d][k];
        mean[d] /= count;
    }
    for (int32_t d = 0; d < dimension; d++)
        for (int32_t e = d; e <= dimension; e++) {
            system[d][e] = 0;
            for (int32_t k = 0; k < count; k++)
                system[d][e] += (x[d][k] - mean[d]) * (x[e][k] - mean[e]);
        }
    solve_slope(system, dimension, plane.slope);
    for (int32_t k = 0; k < count; k++) {
        double above = x[dimension][k];
        for (int32_t d = 0; d < dimension; d++) above -= plane.slope[d] * x[d][k];
        plane.height = PDX_MAX(plane.height, above);
    }
    return plane;
}

static pdx_plane fit_potential(const pdx_cloud *cloud, const pdx_cell *leaf,
                               const double *potential) {
    double values[PDX_PANEL];
    for (int32_t k = 0; k < leaf->count; k++) values[k] = potential[cloud->order[leaf->first + k]];
    return fit_leaf(cloud, leaf, values);
}

/* The mean slope of the leaves inside the cell, raised above each of their planes. */
static pdx_plane cover_leaves(const pdx_cloud *cloud, const pdx_plane *planes, int32_t at) {
    const pdx_cell *cell = &cloud->cells[at];
    const pdx_plane *left = &planes[at + 1], *right = &planes[cloud->cells[at + 1].skip];
    pdx_plane plane = {.height = -INFINITY, .top = PDX_MAX(left->top, right->top)};
    if (!isfinite(left->top)) left = right;
    if (!isfinite(right->top)) right = left;
    for (int32_t d = 0; d < cloud->dimension; d++)
        plane.slope[d] = (left->slope[d] + right->slope[d]) / 2;
    const int32_t *leaves = cloud->leaves + cell->first / PDX_PANEL;
    for (int32_t k = 0; k < pdx_panel_count(cell->count); k++) {
        const pdx_cell *leaf = &cloud->cells[leaves[k]];
        const pdx_plane *own = &planes[leaves[k]];
        double height = own->height;
        for (int32_t d = 0; d < cloud->dimension; d++)
            height += fabs(own->slope[d] - plane.slope[d]) * leaf->radius[d] -
                      plane.slope[d] * (leaf->centre[d] - cell->centre[d]);
        plane.height = PDX_MAX(plane.height, height);
    }
    return plane;
}

const pdx_plane *pdx_fit_planes(pdx_runtime *rt, const pdx_cloud *cloud, const double *potential) {
    pdx_plane *planes = PDX_NEW(rt, pdx_plane, cloud->cell_count);
    for (int32_t at = cloud->cell_count - 1; at >= 0; at--) {
        const pdx_cell *cell = &cloud->cells[at];
        planes[at] = pdx_is_leaf(cell) ? fit_potential(cloud, cell, potential)
                                       : cover_leaves(cloud, planes, at);
        if (at % 4096 == 4095) pdx_poll(rt);
    }
    return planes;
}

/* A lower bound on C - u - v between a cell of rows and a cell of columns.
 *
 * For any s, C(x - y) >= s . (x - y) - C*(s), with C* the convex conjugate. That is linear, so its
 * least over the boxes is at their corners; and s is chosen on each axis to make this largest. */
static double least_between(const pdx_pruning *pruning, const pdx_cell *from, const pdx_plane *u,
                            int32_t at) {
    const pdx_cell *to = &pruning->columns->cells[at];
    const pdx_plane *v = &pruning->column_planes[at];
    if (v->top == -(double)INFINITY) return INFINITY;
    const pdx_metric metric = pruning->metric;
    const int32_t dimension = pruning->columns->dimension;
    /* The best s on each piece is this times the piece's derivative; unbounded for a norm. */
    const double gain = metric == PDX_SQEUCLIDEAN ? 2 : metric == PDX_COSINE ? 1 : 1e300;
    double length = 0;
    for (int32_t d = 0; metric == PDX_EUCLIDEAN && d < dimension; d++)
        length += (from->centre[d] - to->centre[d]) * (from->centre[d] - to->centre[d]);
    const double to_unit = length > 1e-300 ? 1 / sqrt(length) : 0;

    double sloped = -u->height - v->height, apart = 0, size = fabs(u->height) + fabs(v->height);
    for (int32_t d = 0; d < dimension; d++) {
        const double offset = from->centre[d] - to->centre[d], r = from->radius[d],
                     q = to->radius[d];
        const double p = u->slope[d], g = -v->slope[d];
        const double low = PDX_MIN(p, g), high = PDX_MAX(p, g);
        double s = PDX_MIN(low, gain * (offset + r + q));
        s = PDX_MAX(s, gain * (offset + (p < g ? q - r : r - q)));
        s = PDX_MIN(s, high);
        s = PDX_MAX(s, gain * (offset - r - q));
        if (metric == PDX_EUCLIDEAN) s = offset * to_unit;
        if (metric == PDX_CITYBLOCK) s = PDX_MAX(PDX_MIN(s, 1), -1);
        const double conjugate = gain > 2 ? 0 : s * s * (0.5 / gain);
        sloped += s * offset - conjugate - fabs(s - p) * r - fabs(s - g) * q;
        size += (fabs(s) + fabs(p) + fabs(g)) * (fabs(offset) + r + q);
        const double gap = PDX_MAX(fabs(offset) - r - q, 0);
        apart += metric == PDX_CITYBLOCK ? gap : gap * gap;
    }
    apart = metric == PDX_EUCLIDEAN ? sqrt(apart) : metric == PDX_COSINE ? apart / 2 : apart;
    const double flat = apart - u->top - v->top;
    return PDX_MAX(sloped, flat) - SAFETY * (size + apart);
}

/* Lowers each row's guess at its least C - v to what one panel of columns offers. */
static void try_panel(const pdx_pruning *pruning, const pdx_cell *leaf, int32_t panel,
                      double *least) {
    const pdx_cloud *rows = pruning->rows, *columns = pruning->columns;
    const int32_t end = PDX_MIN((panel + 1) * PDX_PANEL, columns->count);
    for (int32_t first = panel * PDX_PANEL; first < end; first += PDX_DISTANCE_ROWS) {
        const double *points[PDX_DISTANCE_ROWS];
        double v[PDX_DISTANCE_ROWS], costs[PDX_DISTANCE_ROWS][PDX_PANEL];
        for (int r = 0; r < PDX_DISTANCE_ROWS; r++) {
            const int32_t j = columns->order[PDX_MIN(first + r, end - 1)];
            points[r] = pdx_coordinates(columns, j);
            v[r] = pruning->window->v[j];
        }
        pruning->kernels->distance.rows(
            pruning->metric, rows->dimension, points, PDX_DISTANCE_ROWS,
            rows->ordered_panels + (int64_t)leaf->first * rows->dimension, 1, costs[0], PDX_PANEL);
        for (int r = 0; r < PDX_DISTANCE_ROWS; r++)
            for (int k = 0; k < PDX_PANEL; k++) least[k] = PDX_MIN(least[k], costs[r][k] - v[r]);
    }
}

/* Cells by their bounds, least first. Only a guess depends on it, so what does not fit is dropped.
 */
typedef struct {
    pdx_keyed cells[HEAP_SIZE];
    int count;
} heap;

static void push(heap *open, pdx_keyed cell) {
    int at = open->count < HEAP_SIZE ? open->count++ : HEAP_SIZE - 1;
    for (; at > 0 && open->cells[(at - 1) / 2].key > cell.key; at = (at - 1) / 2)
        open->cells[at] = open->cells[(at - 1) / 2];
    open->cells[at] = cell;
}

static int32_t pop(heap *open) {
    const pdx_keyed first = open->cells[0], last = open->cells[--open->count];
    int at = 0;
    for (int child; (child = 2 * at + 1) < open->count; at = child) {
        child += child + 1 < open->count && open->cells[child + 1].key < open->cells[child].key;
        if (last.key <= open->cells[child].key) break;
        open->cells[at] = open->cells[child];
    }
    open->cells[at] = last;
    return first.item;
}

/* Branch and bound for the leaf's middle row, trying the panels that it reaches on all its rows.
 * It goes best first and to the end: the large cells of a cloud's tail have the lowest bounds, and
 * a guess from one of those would rule out nothing. */
static void guess_minima(const pdx_pruning *pruning, const pdx_cell *leaf, double *least) {
    const pdx_cell *cells = pruning->columns->cells;
    const int32_t middle = leaf->count / 2;
    const double *point =
        pdx_coordinates(pruning->rows, pruning->rows->order[leaf->first + middle]);
    const pdx_plane zero = {.height = 0};
    pdx_cell spot = {.count = 1};
    for (int32_t d = 0; d < pruning->rows->dimension; d++) spot.centre[d] = point[d];
    for (int k = 0; k < PDX_PANEL; k++) least[k] = INFINITY;
    heap open;
    open.count = 0;
    push(&open, (pdx_keyed){-INFINITY, 0});
    for (int tried = 0;
         open.count > 0 && open.cells[0].key < least[middle] && tried < MOST_TRIED;) {
        const int32_t at = pop(&open);
        if (pdx_is_leaf(&cells[at])) {
            try_panel(pruning, leaf, cells[at].first / PDX_PANEL, least);
            tried++;
            continue;
        }
        const int32_t children[] = {at + 1, cells[at + 1].skip};
        for (int k = 0; k < 2; k++)
            push(&open,
                 (pdx_keyed){least_between(pruning, &spot, &zero, children[k]), children[k]});
    }
}

static int32_t collect(const pdx_pruning *pruning, const pdx_cell *leaf, const pdx_plane *u,
                       int32_t *panels) {
    const pdx_cloud *columns = pruning->columns;
    int32_t count = 0;
    for (int32_t at = 0; at < columns->cell_count;) {
        const pdx_cell *cell = &columns->cells[at];
        const bool outside = least_between(pruning, leaf, u, at) > pruning->window->slack;
        if (!outside && pdx_is_leaf(cell)) panels[count++] = cell->first / PDX_PANEL;
        at = outside ? cell->skip : at + 1;
    }
    return count;
}

int32_t pdx_find_panels(const pdx_pruning *pruning, const pdx_cell *leaf, int32_t *panels) {
    if (pruning->column_planes[0].top == -(double)INFINITY) return 0;
    if (pruning->window->u) {
        const pdx_plane u = fit_potential(pruning->rows, leaf, pruning->window->u);
        return u.top == -(double)INFINITY ? 0 : collect(pruning, leaf, &u, panels);
    }
    double least[PDX_PANEL];
    guess_minima(pruning, leaf, least);
    const pdx_plane u = fit_leaf(pruning->rows, leaf, least);
    return collect(pruning, leaf, &u, panels);
}
