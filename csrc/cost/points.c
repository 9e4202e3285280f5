/* The distances between two clouds, computed a few rows at a time. */
#include "cost/kinds.h"

#include <math.h>
#include <string.h>

#include "cost/landmarks.h"
#include "cost/prune.h"

#define TREE_FROM 1e5     /* pairs */
#define BLOCK_BYTES 65536 /* of the columns' points: a block that all the rows of a tile share */
#define TALLEST_TILE 64
#define PRODUCTS_FROM 24 /* dimensions */

typedef struct {
    pdx_cost base;
    const pdx_kernels *kernels;
    pdx_metric metric;
    const pdx_cloud *rows, *columns;
} points_cost;

typedef struct {
    double *tile; /* rows of distances */
    /* For a window: the panels in it, their points, and their columns. */
    int32_t *panels, *columns;
    double *points;
} points_scratch;

static const pdx_cost_ops points_ops;

static const pdx_cost *between(pdx_runtime *rt, pdx_metric metric, const pdx_cloud *rows,
                               const pdx_cloud *columns) {
    const double entries = (double)rows->count * columns->count;
    const points_cost points = {{&points_ops, rows->count, columns->count, columns->count, entries,
                                 entries * (0.75 + rows->dimension / 8.0),
                                 .cheap_windows = rows->order != NULL},
                                rt->kernels,
                                metric,
                                rows,
                                columns};
    return &PDX_COPY(rt, points_cost, &points, 1)->base;
}

static double close_pair(const points_cost *points, int32_t i, int32_t j) {
    return points->kernels->distance.close_pair(points->metric, points->rows->dimension,
                                                pdx_coordinates(points->rows, i),
                                                pdx_coordinates(points->columns, j));
}

static double points_entry(const pdx_cost *cost, int32_t i, int32_t j) {
    const points_cost *points = (const points_cost *)cost;
    if (points->rows->origin) {
        const double found = points->kernels->distance.block_entry(
            points->metric, points->rows->dimension, pdx_panel_at(points->rows, i),
            pdx_panel_at(points->columns, j));
        return found < 0 ? close_pair(points, i, j) : found;
    }
    return points->kernels->distance.pair(points->metric, points->rows->dimension,
                                          pdx_coordinates(points->rows, i),
                                          pdx_coordinates(points->columns, j));
}

/* In many dimensions the columns' points are the traffic, so more rows share each read of them. */
static int32_t tile_height(const points_cost *points) {
    if (points->rows->origin) return TALLEST_TILE;
    const int32_t height = PDX_MIN(points->rows->dimension / 8 * PDX_DISTANCE_ROWS, TALLEST_TILE);
    return PDX_MAX(height, 1);
}

static void *points_new_scratch(pdx_runtime *rt, const pdx_cost *cost) {
    const points_cost *points = (const points_cost *)cost;
    const int64_t width = pdx_padded(cost->m);
    points_scratch *scratch = PDX_ZEROS(rt, points_scratch, 1);
    scratch->tile = PDX_NEW(rt, double, tile_height(points) * width);
    if (cost->cheap_windows) {
        scratch->panels = PDX_NEW(rt, int32_t, width / PDX_PANEL);
        scratch->columns = PDX_NEW(rt, int32_t, width);
        scratch->points = PDX_NEW(rt, double, width * points->rows->dimension);
    }
    return scratch;
}

static const void *points_prepare(pdx_runtime *rt, const pdx_cost *cost, const pdx_window *window) {
    const points_cost *points = (const points_cost *)cost;
    if (!cost->cheap_windows || !isfinite(window->slack)) return NULL;
    const pdx_pruning pruning = {rt->kernels,  points->metric,
                                 points->rows, points->columns,
                                 window,       pdx_fit_planes(rt, points->columns, window->v)};
    return PDX_COPY(rt, pdx_pruning, &pruning, 1);
}

/* The tile starts at a panel. */
static void multiply_tile(const points_cost *points, int32_t first, int32_t height, double *tile) {
    const int32_t m = points->base.m;
    const int64_t stride = pdx_padded(m);
    for (int32_t left = 0; left < m; left += PDX_PANEL)
        for (int32_t top = 0; top < height; top += PDX_PANEL) {
            if (points->kernels->distance.block(points->metric, points->rows->dimension,
                                                pdx_panel_at(points->rows, first + top),
                                                pdx_panel_at(points->columns, left),
                                                tile + top * stride + left, stride))
                continue;
            for (int32_t r = top; r < PDX_MIN(top + PDX_PANEL, height); r++)
                for (int32_t j = left; j < PDX_MIN(left + PDX_PANEL, m); j++)
                    if (tile[r * stride + j] < 0)
                        tile[r * stride + j] = close_pair(points, first + r, j);
        }
}

static void subtract_tile(const points_cost *points, int32_t first, int32_t height, double *tile) {
    const int32_t dimension = points->rows->dimension, panels = pdx_panel_count(points->base.m);
    const int32_t together = tile_height(points) > 1 ? PDX_DISTANCE_ROWS : 1;
    const int32_t block = together > 1 ? BLOCK_BYTES / 8 / PDX_PANEL / dimension + 1 : panels;
    const int64_t stride = pdx_padded(points->base.m);
    for (int64_t panel = 0; panel < panels; panel += block)
        for (int32_t top = 0; top < height; top += together) {
            const double *x[PDX_DISTANCE_ROWS];
            for (int32_t r = 0; r < together; r++)
                x[r] = pdx_coordinates(points->rows, first + PDX_MIN(top + r, height - 1));
            points->kernels->distance.rows(points->metric, dimension, x, together,
                                           points->columns->panels + panel * PDX_PANEL * dimension,
                                           (int32_t)PDX_MIN(block, panels - panel),
                                           tile + top * stride + panel * PDX_PANEL, stride);
        }
}

static void walk_whole_rows(const points_cost *points, pdx_walker *walker) {
    const pdx_cost *cost = &points->base;
    double *tile = ((points_scratch *)walker->scratch)->tile;
    const int64_t chunks = walker->sweep->chunks;
    const int64_t step = points->rows->origin ? PDX_PANEL : 1;
    const int64_t height = PDX_MIN(tile_height(points), (cost->n / chunks / step + 1) * step);
    for (int64_t first = walker->chunk * height; first < cost->n; first += chunks * height) {
        const int32_t count = (int32_t)PDX_MIN(height, cost->n - first);
        (points->rows->origin ? multiply_tile : subtract_tile)(points, (int32_t)first, count, tile);
        for (int32_t r = 0; r < count; r++) {
            pdx_row row = {(int32_t)first + r, cost->m,     NULL, tile + r * pdx_padded(cost->m),
                           .first = true,      .last = true};
            if (!pdx_emit(walker, &row)) return;
        }
    }
}

static bool walk_leaf(const points_cost *points, pdx_walker *walker, const pdx_cell *leaf) {
    const points_scratch *scratch = walker->scratch;
    const pdx_cloud *columns = points->columns;
    const int64_t panel_size = PDX_PANEL * columns->dimension;
    const int32_t panels = pdx_find_panels(walker->prepared, leaf, scratch->panels);
    int32_t width = 0;
    for (int32_t k = 0; k < panels; k++) {
        const pdx_cell *cell = &columns->cells[columns->leaves[scratch->panels[k]]];
        memcpy(scratch->points + k * panel_size,
               columns->ordered_panels + scratch->panels[k] * panel_size,
               (size_t)panel_size * sizeof(double));
        memcpy(scratch->columns + width, columns->order + cell->first,
               (size_t)cell->count * sizeof(int32_t));
        width += cell->count;
    }
    for (int32_t r = 0; r < leaf->count; r++) {
        pdx_row row = {points->rows->order[leaf->first + r],
                       width,
                       scratch->columns,
                       scratch->tile,
                       .first = r == 0,
                       .last = r == leaf->count - 1};
        const double *x = pdx_coordinates(points->rows, row.index);
        points->kernels->distance.rows(points->metric, columns->dimension, &x, 1, scratch->points,
                                       panels, scratch->tile, 0);
        if (!pdx_emit(walker, &row)) return false;
    }
    return true;
}

static void points_walk(const pdx_cost *cost, pdx_walker *walker) {
    const points_cost *points = (const points_cost *)cost;
    if (!walker->prepared) {
        walk_whole_rows(points, walker);
        return;
    }
    const int32_t leaves = pdx_panel_count(cost->n);
    const int64_t end = pdx_part_start(leaves, walker->sweep->chunks, walker->chunk + 1);
    for (int64_t k = pdx_part_start(leaves, walker->sweep->chunks, walker->chunk); k < end; k++)
        if (!walk_leaf(points, walker, &points->rows->cells[points->rows->leaves[k]])) return;
}

static const pdx_cost *points_transposed(pdx_runtime *rt, const pdx_cost *cost) {
    const points_cost *points = (const points_cost *)cost;
    return between(rt, points->metric, points->columns, points->rows);
}

static const pdx_cloud *part_of(pdx_runtime *rt, const pdx_cloud *cloud, const int32_t *picked,
                                int32_t count) {
    if (count == cloud->count) return cloud;
    double *points = PDX_NEW(rt, double, (int64_t)count * cloud->dimension);
    for (int64_t k = 0; k < count; k++)
        memcpy(points + k * cloud->dimension, pdx_coordinates(cloud, picked[k]),
               (size_t)cloud->dimension * sizeof *points);
    return pdx_cloud_like(rt, cloud, points, count);
}

static const pdx_cost *points_subset(pdx_runtime *rt, const pdx_cost *cost, const int32_t *rows,
                                     int32_t n, const int32_t *columns, int32_t m) {
    const points_cost *points = (const points_cost *)cost;
    const pdx_cloud *kept = part_of(rt, points->rows, rows, n);
    return between(rt, points->metric, kept, part_of(rt, points->columns, columns, m));
}

/* From zero to the distance across the box around both clouds. */
static pdx_range points_bounds(const pdx_cost *cost) {
    const points_cost *points = (const points_cost *)cost;
    const pdx_cloud *clouds[] = {points->rows, points->columns};
    double most = 0;
    for (int32_t d = 0; d < points->rows->dimension; d++) {
        double low = INFINITY, high = -INFINITY;
        for (int side = 0; side < 2; side++)
            for (int32_t k = 0; k < clouds[side]->count; k++) {
                const double x = pdx_coordinates(clouds[side], k)[d];
                low = PDX_MIN(low, x), high = PDX_MAX(high, x);
            }
        most += points->metric == PDX_CITYBLOCK ? high - low : (high - low) * (high - low);
    }
    if (points->metric == PDX_COSINE) most = fmin(most / 2, 2);
    return (pdx_range){0, points->metric == PDX_EUCLIDEAN ? sqrt(most) : most, false};
}

static pdx_coarsening points_coarsen(pdx_runtime *rt, const pdx_cost *cost, const double *a,
                                     const double *b) {
    const points_cost *points = (const points_cost *)cost;
    int32_t *row_group = PDX_NEW(rt, int32_t, cost->n),
            *column_group = PDX_NEW(rt, int32_t, cost->m);
    const pdx_cloud *rows =
        pdx_merge_cloud(rt, points->rows, a, pdx_group_size(cost->n, cost->m), row_group);
    const pdx_cloud *columns =
        pdx_merge_cloud(rt, points->columns, b, pdx_group_size(cost->m, cost->n), column_group);
    const pdx_cost *bridge = between(rt, points->metric, rows, points->columns);
    return (pdx_coarsening){between(rt, points->metric, rows, columns), bridge, row_group,
                            column_group, false};
}

static pdx_coarsening points_distinct(pdx_runtime *rt, const pdx_cost *cost) {
    const points_cost *points = (const points_cost *)cost;
    int32_t *row_group = PDX_NEW(rt, int32_t, cost->n),
            *column_group = PDX_NEW(rt, int32_t, cost->m);
    const pdx_cloud *rows = pdx_distinct_cloud(rt, points->rows, row_group);
    const pdx_cloud *columns = pdx_distinct_cloud(rt, points->columns, column_group);
    return (pdx_coarsening){between(rt, points->metric, rows, columns), NULL, row_group,
                            column_group, rows->dimension == 1};
}

static const pdx_cost_ops points_ops = {.entry = points_entry,
                                        .walk = points_walk,
                                        .transposed = points_transposed,
                                        .subset = points_subset,
                                        .new_scratch = points_new_scratch,
                                        .prepare = points_prepare,
                                        .bounds = points_bounds,
                                        .coarsen = points_coarsen,
                                        .distinct = points_distinct};

/* For the cosine, the points are moved onto the unit sphere. */
static const double *checked_points(pdx_runtime *rt, const pdx_cost_input *input, const char *name,
                                    const double *points, int32_t count) {
    const int64_t dimension = input->dimension;
    double *unit = input->metric == PDX_COSINE ? PDX_NEW(rt, double, count *dimension) : NULL;
    for (int32_t k = 0; k < count; k++) {
        const double *point = points + k * dimension;
        double range[2] = {0, 0};
        const bool finite = !rt->kernels->search.row_range(point, input->dimension, range);
        const double largest = PDX_MAX(-range[0], range[1]);
        if (!finite || (unit && largest == 0))
            pdx_fail(rt, PDX_ERROR_COST, "point %d of %s is %s", k, name,
                     finite ? "zero, so it has no cosine distance" : "not finite");
        if (largest > 1e140 && !unit)
            pdx_fail(rt, PDX_ERROR_RANGE,
                     "point %d of %s is beyond 1e140: its distances could overflow", k, name);
        if (unit) {
            double *out = unit + k * dimension;
            for (int64_t d = 0; d < dimension; d++) out[d] = point[d] / largest;
            const double shrink = 1 / sqrt(rt->kernels->array.dot(out, out, input->dimension));
            for (int64_t d = 0; d < dimension; d++) out[d] *= shrink;
        }
        if (k % 4096 == 4095) pdx_poll(rt);
    }
    return unit ? unit : points;
}

/* Inner products cancel least about a point amid the clouds. A median of three is not led off by an
 * outlier, and keeps whole numbers whole, and so exact. */
static const double *origin_of(pdx_runtime *rt, const pdx_cost_input *input, const double *x,
                               const double *y) {
    const int64_t dimension = input->dimension;
    const double *p = x, *q = x + input->n / 2 * dimension, *r = y + input->m / 2 * dimension;
    double *origin = PDX_NEW(rt, double, dimension);
    for (int64_t d = 0; d < dimension; d++)
        origin[d] = PDX_MAX(PDX_MIN(p[d], q[d]), PDX_MIN(PDX_MAX(p[d], q[d]), r[d]));
    return origin;
}

const pdx_cost *pdx_points_cost(pdx_runtime *rt, const pdx_cost_input *input) {
    if (!input->x || !input->y || input->dimension < 1 || (unsigned)input->metric > PDX_COSINE)
        pdx_fail(rt, PDX_ERROR_ARGUMENT, "a point cost needs x, y, a dimension and a known metric");
    const double *x = checked_points(rt, input, "X", input->x, input->n);
    const double *y = checked_points(rt, input, "Y", input->y, input->m);
    const bool tree =
        input->dimension <= PDX_TREE_DIMENSION && (double)input->n * input->m >= TREE_FROM;
    const bool products = input->dimension >= PRODUCTS_FROM && input->metric != PDX_CITYBLOCK &&
                          PDX_MIN(input->n, input->m) >= PDX_PANEL;
    const pdx_cloud *rows = pdx_new_cloud(rt, x, input->n, input->dimension, tree,
                                          products ? origin_of(rt, input, x, y) : NULL);
    return between(rt, input->metric, rows, pdx_cloud_like(rt, rows, y, input->m));
}
