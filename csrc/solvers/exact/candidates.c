#include "solvers/exact/candidates.h"

#include <math.h>

#include "runtime/order.h"

#define SAMPLE 256
#define NARROWEST 0.125
#define WIDEST 4096

pdx_pairs pdx_merge_pairs(pdx_runtime *rt, const pdx_cost *cost, pdx_pairs first,
                          pdx_pairs second) {
    const pdx_pairs lists[] = {first, second};
    pdx_pairs merged = {PDX_NEW(rt, pdx_pair, first.count + second.count), 0};
    int64_t *slot = PDX_ZEROS(rt, int64_t, (int64_t)cost->n + 1);
    int32_t *latest_row = PDX_ZEROS(rt, int32_t, cost->m); /* plus one, for each column */
    for (int list = 0; list < 2; list++)
        for (int64_t k = 0; k < lists[list].count; k++) slot[lists[list].pairs[k].row + 1]++;
    for (int32_t i = 0; i < cost->n; i++) slot[i + 1] += slot[i];
    for (int list = 0; list < 2; list++) {
        for (int64_t k = 0; k < lists[list].count; k++)
            merged.pairs[slot[lists[list].pairs[k].row]++] = lists[list].pairs[k];
        pdx_free(rt, lists[list].pairs);
        pdx_poll(rt);
    }
    for (int64_t k = 0; k < first.count + second.count; k++) {
        const pdx_pair pair = merged.pairs[merged.count] = merged.pairs[k];
        merged.count += latest_row[pair.column] != pair.row + 1;
        latest_row[pair.column] = pair.row + 1;
    }
    pdx_free(rt, slot);
    pdx_free(rt, latest_row);
    return merged;
}

void pdx_tighten(pdx_runtime *rt, const pdx_cost *cost, pdx_pairs pairs, double *u, double *v) {
    const pdx_pair *end = pairs.pairs + pairs.count;
    double *raised = pdx_alloc_filled(rt, cost->m, INFINITY);
    for (int32_t i = 0; i < cost->n; i++) u[i] = INFINITY;
    for (const pdx_pair *pair = pairs.pairs; pair < end; pair++)
        u[pair->row] = PDX_MIN(u[pair->row], pair->cost - v[pair->column]);
    for (const pdx_pair *pair = pairs.pairs; pair < end; pair++)
        raised[pair->column] = PDX_MIN(raised[pair->column], pair->cost - u[pair->row]);
    for (int32_t j = 0; j < cost->m; j++)
        if (isfinite(raised[j])) v[j] = raised[j];
    pdx_free(rt, raised);
}

double pdx_typical_slack(pdx_pairs pairs, const double *u, const double *v, double *tied) {
    pdx_keyed sample[SAMPLE];
    int32_t size = 0;
    const int64_t step = pairs.count / SAMPLE + 1;
    for (int64_t first = 0; first + step <= pairs.count; first += step) {
        const pdx_pair pair = pairs.pairs[first + pdx_hash((uint32_t)first) % step];
        const double slack = pair.cost - v[pair.column] - u[pair.row];
        if (slack > 0x1p-40 * (fabs(u[pair.row]) + fabs(v[pair.column])))
            sample[size++] = (pdx_keyed){slack, 0};
    }
    *tied = 1 - size / (double)PDX_MAX(pairs.count / step, 1);
    if (size == 0) return 0;
    pdx_partition(sample, size, (size - 1) / 2);
    return sample[(size - 1) / 2].key;
}

void pdx_line_widths(pdx_runtime *rt, const pdx_cost *cost, pdx_pairs pairs, const double *u,
                     const double *v, double slack, double *width) {
    const int32_t lines = cost->n + cost->m;
    double *sum = PDX_ZEROS(rt, double, 2 * (int64_t)lines), *count = sum + lines;
    for (const pdx_pair *pair = pairs.pairs; pair < pairs.pairs + pairs.count; pair++) {
        const double own = (pair->cost - v[pair->column] - u[pair->row]) / slack;
        if (!(own > 1e-6 && own < 1e6)) continue; /* a tie or a barrier tells nothing */
        sum[pair->row] += own, count[pair->row]++;
        sum[cost->n + pair->column] += own, count[cost->n + pair->column]++;
    }
    for (int32_t k = 0; k < lines; k++) {
        const double mean = count[k] > 0 ? sum[k] / count[k] : 1;
        width[k] = PDX_MAX(PDX_MIN(mean, WIDEST), NARROWEST);
    }
    pdx_free(rt, sum);
}
