#include "cost/cloud.h"

#include <math.h>
#include <string.h>

#include "cost/kd.h"
#include "runtime/order.h"

#define FINEST_RUN 4 /* the tree's order is resolved this far, for merging */
#define LINE 8       /* coordinates in a cache line */

/* The last panel is padded with its last point. */
static double *panels_of(pdx_runtime *rt, const pdx_cloud *cloud, const int32_t *order) {
    const int64_t slots = (int64_t)pdx_panel_count(cloud->count) * PDX_PANEL;
    const int64_t dimension = cloud->dimension;
    const double *origin = cloud->origin;
    double *panels = PDX_NEW(rt, double, slots *dimension);
    for (int64_t first = 0; first < slots; first += PDX_PANEL) {
        const double *points[PDX_PANEL];
        for (int k = 0; k < PDX_PANEL; k++) {
            const int32_t place = (int32_t)PDX_MIN(first + k, cloud->count - 1);
            points[k] = pdx_coordinates(cloud, order ? order[place] : place);
        }
        double *out = panels + first * dimension;
        for (int64_t low = 0; low < dimension; low += LINE)
            for (int k = 0; k < PDX_PANEL; k++)
                for (int64_t d = low; d < PDX_MIN(low + LINE, dimension); d++)
                    out[d * PDX_PANEL + k] = points[k][d] - (origin ? origin[d] : 0);
        if (first % 4096 == 0) pdx_poll(rt);
    }
    return panels;
}

static double *squares_of(pdx_runtime *rt, const pdx_cloud *cloud) {
    const int64_t slots = (int64_t)pdx_panel_count(cloud->count) * PDX_PANEL;
    double *squares = PDX_NEW(rt, double, slots);
    const double *x = cloud->panels;
    for (int64_t first = 0; first < slots; first += PDX_PANEL) {
        double sums[PDX_PANEL] = {0};
        for (int32_t d = 0; d < cloud->dimension; d++, x += PDX_PANEL)
            for (int k = 0; k < PDX_PANEL; k++) sums[k] += x[k] * x[k];
        memcpy(squares + first, sums, sizeof sums);
    }
    return squares;
}

/* Writes the cell at `at` and those inside it, and its corners to low and high. */
static void build_cell(const pdx_cloud *cloud, pdx_cell *cells, int32_t *leaves, int32_t at,
                       int32_t first, int32_t count, double *low, double *high) {
    pdx_cell *cell = &cells[at];
    *cell = (pdx_cell){.first = first, .count = count, .skip = at + 2 * pdx_panel_count(count) - 1};
    if (pdx_is_leaf(cell)) {
        leaves[first / PDX_PANEL] = at;
        for (int32_t d = 0; d < cloud->dimension; d++) {
            low[d] = INFINITY, high[d] = -INFINITY;
            for (int32_t k = first; k < first + count; k++) {
                const double x = pdx_coordinates(cloud, cloud->order[k])[d];
                low[d] = PDX_MIN(low[d], x), high[d] = PDX_MAX(high[d], x);
            }
        }
    } else {
        const int32_t half = pdx_kd_split(count);
        double other_low[PDX_TREE_DIMENSION], other_high[PDX_TREE_DIMENSION];
        build_cell(cloud, cells, leaves, at + 1, first, half, low, high);
        build_cell(cloud, cells, leaves, cells[at + 1].skip, first + half, count - half, other_low,
                   other_high);
        for (int32_t d = 0; d < cloud->dimension; d++)
            low[d] = PDX_MIN(low[d], other_low[d]), high[d] = PDX_MAX(high[d], other_high[d]);
    }
    for (int32_t d = 0; d < cloud->dimension; d++) {
        cell->centre[d] = low[d] / 2 + high[d] / 2;
        cell->radius[d] = fmax(high[d] - cell->centre[d], cell->centre[d] - low[d]);
    }
}

const pdx_cloud *pdx_new_cloud(pdx_runtime *rt, const double *points, int32_t count,
                               int32_t dimension, bool with_tree, const double *origin) {
    pdx_cloud *cloud = PDX_NEW(rt, pdx_cloud, 1);
    *cloud =
        (pdx_cloud){.count = count, .dimension = dimension, .points = points, .origin = origin};
    cloud->panels = panels_of(rt, cloud, NULL);
    if (origin) cloud->squares = squares_of(rt, cloud);
    if (!with_tree) return cloud;
    cloud->order = pdx_kd_order(rt, points, count, dimension, FINEST_RUN);
    cloud->ordered_panels = panels_of(rt, cloud, cloud->order);
    cloud->cell_count = 2 * pdx_panel_count(count) - 1;
    pdx_cell *cells = PDX_NEW(rt, pdx_cell, cloud->cell_count);
    int32_t *leaves = PDX_NEW(rt, int32_t, pdx_panel_count(count));
    double low[PDX_TREE_DIMENSION], high[PDX_TREE_DIMENSION];
    build_cell(cloud, cells, leaves, 0, 0, count, low, high);
    cloud->cells = cells;
    cloud->leaves = leaves;
    return cloud;
}

const pdx_cloud *pdx_cloud_like(pdx_runtime *rt, const pdx_cloud *model, const double *points,
                                int32_t count) {
    return pdx_new_cloud(rt, points, count, model->dimension, model->order != NULL, model->origin);
}

const pdx_cloud *pdx_merge_cloud(pdx_runtime *rt, const pdx_cloud *cloud, const double *weights,
                                 int32_t size, int32_t *group) {
    const int32_t dimension = cloud->dimension, groups = (cloud->count + size - 1) / size;
    const int32_t *order = cloud->order
                               ? cloud->order
                               : pdx_kd_order(rt, cloud->points, cloud->count, dimension, size);
    double *centres = PDX_NEW(rt, double, (int64_t)groups *dimension);
    for (int32_t g = 0; g < groups; g++) {
        double *centre = centres + (int64_t)g * dimension, total = 0;
        for (int32_t k = g * size; k < PDX_MIN((g + 1) * size, cloud->count); k++) {
            const double *point = pdx_coordinates(cloud, order[k]);
            total += weights[order[k]];
            const double share = weights[order[k]] / total;
            for (int32_t d = 0; d < dimension; d++)
                centre[d] = k == g * size ? point[d] : centre[d] + share * (point[d] - centre[d]);
            group[order[k]] = g;
        }
    }
    return pdx_cloud_like(rt, cloud, centres, groups);
}

static uint32_t hash_of(const double *point, int32_t dimension) {
    uint32_t hash = 0;
    for (int32_t d = 0; d < dimension; d++) {
        uint32_t halves[2];
        memcpy(halves, point + d, sizeof halves);
        hash = pdx_hash(hash + halves[0]) ^ halves[1];
    }
    return pdx_hash(hash);
}

/* The same tree, over a copy of the points that is in its order. */
static const pdx_cloud *in_tree_order(pdx_runtime *rt, const pdx_cloud *cloud,
                                      const double *points) {
    pdx_cloud *copy = PDX_COPY(rt, pdx_cloud, cloud, 1);
    int32_t *order = PDX_NEW(rt, int32_t, cloud->count);
    for (int32_t k = 0; k < cloud->count; k++) order[k] = k;
    copy->points = points, copy->panels = cloud->ordered_panels, copy->order = order;
    return copy;
}

const pdx_cloud *pdx_distinct_cloud(pdx_runtime *rt, const pdx_cloud *cloud, int32_t *group) {
    const int32_t dimension = cloud->dimension;
    const size_t bytes = (size_t)dimension * sizeof(double);
    const int64_t slots = 2 * (int64_t)cloud->count;
    double *points = PDX_NEW(rt, double, (int64_t)cloud->count *dimension);
    const int32_t *order =
        dimension == 1 ? pdx_kd_order(rt, cloud->points, cloud->count, 1, 1) : cloud->order;
    int32_t *table = PDX_ZEROS(rt, int32_t, slots), count = 0; /* groups, plus one */
    for (int32_t k = 0; k < cloud->count; k++) {
        const int32_t line = order ? order[k] : k;
        const double *point = pdx_coordinates(cloud, line);
        int64_t slot = hash_of(point, dimension) % slots;
        while (table[slot] && memcmp(points + (int64_t)(table[slot] - 1) * dimension, point, bytes))
            slot = (slot + 1) % slots;
        if (!table[slot]) {
            memcpy(points + (int64_t)count * dimension, point, bytes);
            table[slot] = ++count;
        }
        group[line] = table[slot] - 1;
        if (k % 4096 == 4095) pdx_poll(rt);
    }
    pdx_free(rt, table);
    if (order && order == cloud->order && count == cloud->count)
        return in_tree_order(rt, cloud, points);
    if (order || count < cloud->count) return pdx_cloud_like(rt, cloud, points, count);
    pdx_free(rt, points);
    return cloud;
}
