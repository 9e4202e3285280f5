/* The distances between the cells of a regular grid. The two sides may keep different cells, or be
 * at different resolutions. */
#include "cost/kinds.h"

#include <float.h>
#include <math.h>
#include <string.h>

#include "cost/lattice.h"

#define LONGEST_AXIS 2048 /* each axis has a table of its length squared */
#define STENCIL 125       /* the cells within two steps on each axis */

typedef struct {
    int32_t length[PDX_AXES];      /* 1 on the axes that the grid lacks */
    const double *place[PDX_AXES]; /* of each coordinate, in steps of the finest grid */
    int32_t count;                 /* of the lines in view */
    const int32_t (*at)[PDX_AXES]; /* each one's coordinates */
    const int32_t *line;           /* of each cell, or -1 */
    bool merged;                   /* each cell stands for several of the finest grid */
} lattice;

typedef struct {
    int32_t axes;
    pdx_metric metric;
    double spacing[PDX_AXES];
    int32_t stencil[STENCIL][PDX_AXES], stencil_size; /* offsets, nearest first */
} geometry;

typedef struct {
    pdx_cost base;
    const geometry *space;
    lattice rows, columns;
    pdx_separable separable;
} grid_cost;

static const pdx_cost_ops grid_ops;

static int32_t cell_count(const lattice *side) {
    return side->length[0] * side->length[1] * side->length[2];
}

static int32_t cell_at(const lattice *side, const int32_t *at) {
    return (at[0] * side->length[1] + at[1]) * side->length[2] + at[2];
}

/* Numbers the cells whose `line` is not negative, in order. */
static void number_lines(pdx_runtime *rt, lattice *side, int32_t *line) {
    int32_t(*at)[PDX_AXES] = pdx_alloc(rt, cell_count(side), sizeof *at);
    side->count = 0;
    for (int32_t cell = 0; cell < cell_count(side); cell++) {
        if (line[cell] < 0) continue;
        for (int32_t d = PDX_AXES - 1, rest = cell; d >= 0; rest /= side->length[d--])
            at[side->count][d] = rest % side->length[d];
        line[cell] = side->count++;
    }
    side->at = (const int32_t(*)[PDX_AXES])at;
    side->line = line;
}

static int32_t *no_lines(pdx_runtime *rt, const lattice *side) {
    return memset(PDX_NEW(rt, int32_t, cell_count(side)), 0xff,
                  (size_t)cell_count(side) * sizeof(int32_t));
}

static double axis_cost(const geometry *space, int32_t d, double steps) {
    const double distance = fabs(steps) * space->spacing[d];
    return space->metric == PDX_CITYBLOCK ? distance : distance * distance;
}

static const pdx_cost *between(pdx_runtime *rt, const geometry *space, lattice rows,
                               lattice columns) {
    const double entries = (double)rows.count * columns.count;
    grid_cost grid = {{&grid_ops, rows.count, columns.count, columns.count, entries, 2 * entries,
                       .in_memory = false},
                      space,
                      rows,
                      columns,
                      {.axes = space->axes}};
    for (int32_t d = 0; d < PDX_AXES; d++) {
        const int32_t from = grid.separable.from[d] = rows.length[d];
        const int32_t to = grid.separable.to[d] = columns.length[d];
        double *table = PDX_NEW(rt, double, from *to);
        for (int32_t p = 0; p < from; p++)
            for (int32_t q = 0; q < to; q++)
                table[p * to + q] = axis_cost(space, d, rows.place[d][p] - columns.place[d][q]);
        grid.separable.tables[d] = table;
    }
    return &PDX_COPY(rt, grid_cost, &grid, 1)->base;
}

static inline double grid_entry(const pdx_cost *cost, int32_t i, int32_t j) {
    const grid_cost *grid = (const grid_cost *)cost;
    const pdx_separable *terms = &grid->separable;
    double sum = 0;
    for (int32_t d = 0; d < PDX_AXES; d++)
        sum += terms->tables[d][grid->rows.at[i][d] * terms->to[d] + grid->columns.at[j][d]];
    return sum;
}

static pdx_range grid_bounds(const pdx_cost *cost) {
    const pdx_separable *terms = &((const grid_cost *)cost)->separable;
    double most = 0;
    for (int32_t d = 0; d < PDX_AXES; d++)
        most += fmax(terms->tables[d][terms->to[d] - 1],
                     terms->tables[d][(terms->from[d] - 1) * terms->to[d]]);
    return (pdx_range){0, most, false};
}

/* A value for each cell: -inf where there is no line. */
static const double *on_cells(pdx_runtime *rt, const lattice *side, const double *values) {
    double *spread = PDX_NEW(rt, double, cell_count(side));
    for (int32_t cell = 0; cell < cell_count(side); cell++)
        spread[cell] = side->line[cell] < 0 ? -(double)INFINITY : values[side->line[cell]];
    return spread;
}

typedef struct {
    double *values;
    int32_t *columns, *found; /* for a window */
} grid_scratch;

static void *grid_new_scratch(pdx_runtime *rt, const pdx_cost *cost) {
    const lattice *side = &((const grid_cost *)cost)->columns;
    const grid_scratch scratch = {
        PDX_NEW(rt, double, cost->m), PDX_NEW(rt, int32_t, cost->m),
        PDX_NEW(rt, int32_t, side->length[0] + side->length[1] + side->length[2])};
    return PDX_COPY(rt, grid_scratch, &scratch, 1);
}

static const void *grid_prepare(pdx_runtime *rt, const pdx_cost *cost, const pdx_window *window) {
    const grid_cost *grid = (const grid_cost *)cost;
    if (!isfinite(window->slack)) return NULL;
    const pdx_separable_minima minima =
        pdx_separable_least(rt, &grid->separable, on_cells(rt, &grid->columns, window->v));
    return PDX_COPY(rt, pdx_separable_minima, &minima, 1);
}

/* Lists row i's columns in the walker's window, and returns how many. */
static int32_t find_columns(const grid_cost *grid, const pdx_walker *walker, int32_t i) {
    const pdx_window *window = walker->sweep->window;
    const pdx_separable_minima *minima = walker->prepared;
    const grid_scratch *scratch = walker->scratch;
    const int32_t *at = grid->rows.at[i];
    const double u = window->u ? window->u[i] : -minima->most[0][cell_at(&grid->rows, at)];
    if (isinf(u)) return 0;
    const double rounding = 0x1p-48 * (fabs(u) + window->slack + grid_bounds(&grid->base).most);
    const int32_t count = pdx_separable_below(walker->rt->kernels, &grid->separable, minima, at,
                                              u + window->slack + rounding + DBL_MIN,
                                              scratch->found, scratch->columns);
    for (int32_t k = 0; k < count; k++)
        scratch->columns[k] = grid->columns.line[scratch->columns[k]];
    return count;
}

static void grid_walk(const pdx_cost *cost, pdx_walker *walker) {
    const grid_scratch *scratch = walker->scratch;
    double *restrict values = scratch->values;
    for (int32_t i = walker->chunk; i < cost->n; i += walker->sweep->chunks) {
        pdx_row row = {i, cost->m, NULL, values, .first = true, .last = true};
        if (walker->prepared) {
            row.count = find_columns((const grid_cost *)cost, walker, i);
            row.columns = scratch->columns;
        }
        for (int32_t k = 0; k < row.count; k++)
            values[k] = grid_entry(cost, i, pdx_row_column(&row, k));
        if (!pdx_emit(walker, &row)) return;
    }
}

static const pdx_cost *grid_transposed(pdx_runtime *rt, const pdx_cost *cost) {
    const grid_cost *grid = (const grid_cost *)cost;
    return between(rt, grid->space, grid->columns, grid->rows);
}

static lattice part_of(pdx_runtime *rt, lattice side, const int32_t *picked, int32_t count) {
    if (count == side.count) return side;
    int32_t *line = no_lines(rt, &side);
    for (int32_t k = 0; k < count; k++) line[cell_at(&side, side.at[picked[k]])] = 0;
    number_lines(rt, &side, line);
    return side;
}

static const pdx_cost *grid_subset(pdx_runtime *rt, const pdx_cost *cost, const int32_t *rows,
                                   int32_t n, const int32_t *columns, int32_t m) {
    const grid_cost *grid = (const grid_cost *)cost;
    const lattice kept = part_of(rt, grid->rows, rows, n);
    return between(rt, grid->space, kept, part_of(rt, grid->columns, columns, m));
}

/* Merges cells two by two along each axis. */
static lattice halved(pdx_runtime *rt, const lattice *fine, int32_t *group) {
    lattice coarse = {.merged = true};
    for (int32_t d = 0; d < PDX_AXES; d++) {
        double *place = PDX_NEW(rt, double, coarse.length[d] = (fine->length[d] + 1) / 2);
        for (int32_t p = 0; p < coarse.length[d]; p++)
            place[p] =
                (fine->place[d][2 * p] + fine->place[d][PDX_MIN(2 * p + 1, fine->length[d] - 1)]) /
                2;
        coarse.place[d] = place;
    }
    int32_t *line = no_lines(rt, &coarse);
    for (int32_t k = 0; k < fine->count; k++) {
        const int32_t *at = fine->at[k];
        group[k] = cell_at(&coarse, (int32_t[]){at[0] / 2, at[1] / 2, at[2] / 2});
        line[group[k]] = 0;
    }
    number_lines(rt, &coarse, line);
    for (int32_t k = 0; k < fine->count; k++) group[k] = line[group[k]];
    return coarse;
}

static pdx_coarsening grid_coarsen(pdx_runtime *rt, const pdx_cost *cost, const double *a,
                                   const double *b) {
    const grid_cost *grid = (const grid_cost *)cost;
    int32_t *row_group = PDX_NEW(rt, int32_t, cost->n),
            *column_group = PDX_NEW(rt, int32_t, cost->m);
    const lattice rows = halved(rt, &grid->rows, row_group),
                  columns = halved(rt, &grid->columns, column_group);
    const pdx_cost *bridge = between(rt, grid->space, rows, grid->columns);
    (void)a, (void)b;
    return (pdx_coarsening){between(rt, grid->space, rows, columns), bridge, row_group,
                            column_group, false};
}

static void grid_least(pdx_runtime *rt, const pdx_cost *cost, const double *v, double *least,
                       int32_t *where) {
    const grid_cost *grid = (const grid_cost *)cost;
    const int64_t mark = pdx_mark(rt);
    const int32_t *best =
        pdx_separable_least(rt, &grid->separable, on_cells(rt, &grid->columns, v)).best;
    for (int32_t i = 0; i < cost->n; i++) {
        const int32_t cell = best[cell_at(&grid->rows, grid->rows.at[i])];
        const int32_t j = cell < 0 ? -1 : grid->columns.line[cell];
        least[i] = j < 0 ? (double)INFINITY : grid_entry(cost, i, j) - v[j];
        if (where) where[i] = j;
    }
    pdx_release(rt, mark);
}

static void grid_log_sum(pdx_runtime *rt, const pdx_cost *cost, double alpha, const double *w,
                         bool weighted, double *out) {
    const grid_cost *grid = (const grid_cost *)cost;
    const int64_t mark = pdx_mark(rt);
    const double *spread = on_cells(rt, &grid->columns, w);
    for (int32_t axis = 0; axis < (weighted ? grid->space->axes : 1); axis++) {
        const double *sums =
            pdx_separable_log_sum(rt, &grid->separable, alpha, spread, weighted ? axis : -1);
        for (int32_t i = 0; i < cost->n; i++) {
            const double term = sums[cell_at(&grid->rows, grid->rows.at[i])];
            if (axis == 0)
                out[i] = term;
            else if (term > -(double)INFINITY)
                out[i] = fmax(out[i], term) + log1p(exp(-fabs(out[i] - term)));
        }
    }
    pdx_release(rt, mark);
}

static int grid_near(const pdx_cost *cost, int32_t i, int32_t j, int limit, int32_t *columns,
                     double *costs) {
    const grid_cost *grid = (const grid_cost *)cost;
    const lattice *side = &grid->columns;
    int count = 0;
    for (int32_t k = 0; k < grid->space->stencil_size && count < limit; k++) {
        int32_t at[PDX_AXES];
        bool inside = true;
        for (int32_t d = 0; d < PDX_AXES; d++) {
            at[d] = side->at[j][d] + grid->space->stencil[k][d];
            inside &= at[d] >= 0 && at[d] < side->length[d];
        }
        if (!inside || (columns[count] = side->line[cell_at(side, at)]) < 0) continue;
        costs[count] = grid_entry(cost, i, columns[count]);
        count++;
    }
    return count;
}

static bool grid_mesh(const pdx_cost *cost, pdx_mesh *mesh) {
    const grid_cost *grid = (const grid_cost *)cost;
    *mesh = (pdx_mesh){.row = grid->rows.line, .column = grid->columns.line};
    memcpy(mesh->length, grid->rows.length, sizeof mesh->length);
    memcpy(mesh->step, grid->space->spacing, sizeof mesh->step);
    return grid->space->metric == PDX_CITYBLOCK && !grid->rows.merged && !grid->columns.merged;
}

static const pdx_cost_ops grid_ops = {.entry = grid_entry,
                                      .walk = grid_walk,
                                      .transposed = grid_transposed,
                                      .subset = grid_subset,
                                      .new_scratch = grid_new_scratch,
                                      .prepare = grid_prepare,
                                      .bounds = grid_bounds,
                                      .coarsen = grid_coarsen,
                                      .mesh = grid_mesh,
                                      .least = grid_least,
                                      .log_sum = grid_log_sum,
                                      .near = grid_near};

static const geometry *geometry_of(pdx_runtime *rt, const pdx_cost_input *input) {
    geometry *space = PDX_ZEROS(rt, geometry, 1);
    space->axes = input->dimension;
    space->metric = input->metric;
    memcpy(space->spacing, input->spacing, (size_t)space->axes * sizeof(double));
    for (int32_t squared = 0; squared <= 12; squared++)
        for (int32_t k = 0; k < STENCIL; k++) {
            const int32_t offset[] = {k / 25 - 2, k / 5 % 5 - 2, k % 5 - 2};
            if (offset[0] * offset[0] + offset[1] * offset[1] + offset[2] * offset[2] == squared &&
                (space->axes == 3 || offset[2] == 0))
                memcpy(space->stencil[space->stencil_size++], offset, sizeof offset);
        }
    return space;
}

/* Separating the axes gains nothing on a line, and too little on a very long strip. */
static const pdx_cost *as_points(pdx_runtime *rt, const pdx_cost_input *input) {
    const int64_t axes = input->dimension;
    double *places = PDX_NEW(rt, double, input->n *axes);
    for (int32_t cell = 0; cell < input->n; cell++)
        for (int64_t d = axes - 1, rest = cell; d >= 0; rest /= input->shape[d--])
            places[cell * axes + d] = (double)(rest % input->shape[d]) * input->spacing[d];
    pdx_cost_input points = *input;
    points.x = points.y = places;
    return pdx_points_cost(rt, &points);
}

const pdx_cost *pdx_grid_cost(pdx_runtime *rt, const pdx_cost_input *input) {
    bool valid = input->dimension >= 1 && input->dimension <= PDX_AXES &&
                 (input->metric == PDX_SQEUCLIDEAN || input->metric == PDX_CITYBLOCK);
    double cells = 1;
    int32_t longest = 0;
    for (int32_t d = 0; valid && d < input->dimension; d++) {
        valid = input->shape[d] > 0 && input->spacing[d] > 0 && input->spacing[d] < 1e130;
        cells *= input->shape[d];
        longest = PDX_MAX(longest, input->shape[d]);
    }
    if (!valid || cells != input->n || cells != input->m)
        pdx_fail(rt, PDX_ERROR_ARGUMENT,
                 "a grid needs 1 to 3 axes whose lengths multiply to n and m, a spacing between 0 "
                 "and 1e130, and the metric sqeuclidean or cityblock");
    if (longest == cells || longest > LONGEST_AXIS) return as_points(rt, input);

    double *steps = PDX_NEW(rt, double, longest);
    for (int32_t p = 0; p < longest; p++) steps[p] = p;
    lattice side = {.place = {steps, steps, steps}};
    for (int32_t d = 0; d < PDX_AXES; d++)
        side.length[d] = d < input->dimension ? input->shape[d] : 1;
    number_lines(rt, &side, PDX_ZEROS(rt, int32_t, input->n));
    return between(rt, geometry_of(rt, input), side, side);
}
