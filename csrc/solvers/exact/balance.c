#include "solvers/exact/balance.h"

#include <math.h>

#define LANES 4         /* lines whose sums advance together, so that no addition waits */
#define WINDOW 256      /* lines sorted by length together; also the unit of a task */
#define SORTED_UP_TO 64 /* longer lines count as equal */
#define REACH 24.0      /* in units of reg: how far a potential may move, and what is left out */
#define LIGHTEST 1e-4   /* of the mean weight: lighter lines are raised to this, to stay in range */
#define CHECK_EVERY 8

typedef struct {
    int32_t other;
    float value;
} entry;

/* One side's lines in slices of LANES, each padded to its longest line and stored across. */
typedef struct {
    int32_t count, slices;
    int32_t *line;  /* by slice and lane; `count` for padding */
    int64_t *start; /* of each slice's entries */
    entry *entries;
    float *weight, *scaled; /* by line: the mean weight is 1; scaled is weight times scaling */
} side;

/* Lays the side out for lines of the given lengths, and turns each length into its line's slot. */
static void lay_out(pdx_runtime *rt, side *s, const double *weights, int64_t *slot) {
    s->slices = (s->count + LANES - 1) / LANES;
    s->line = PDX_NEW(rt, int32_t, s->slices * LANES);
    s->start = PDX_ZEROS(rt, int64_t, s->slices + 1);
    for (int32_t first = 0; first < s->count; first += WINDOW) {
        const int32_t end = PDX_MIN(first + WINDOW, s->count);
        int32_t place[SORTED_UP_TO + 2] = {first};
        for (int32_t k = first; k < end; k++) place[PDX_MIN(slot[k], SORTED_UP_TO) + 1]++;
        for (int length = 0; length <= SORTED_UP_TO; length++) place[length + 1] += place[length];
        for (int32_t k = first; k < end; k++) s->line[place[PDX_MIN(slot[k], SORTED_UP_TO)]++] = k;
    }
    for (int32_t k = s->count; k < s->slices * LANES; k++) s->line[k] = s->count;
    for (int32_t slice = 0; slice < s->slices; slice++) {
        int64_t longest = 0;
        for (int lane = 0; lane < LANES; lane++) {
            int64_t *own = &slot[s->line[slice * LANES + lane]];
            if (own == slot + s->count) break;
            longest = PDX_MAX(longest, *own);
            *own = s->start[slice] + lane;
        }
        s->start[slice + 1] = s->start[slice] + LANES * longest;
    }
    s->entries = PDX_ZEROS(rt, entry, s->start[s->slices]);
    s->weight = PDX_NEW(rt, float, s->count + 1);
    for (int32_t k = 0; k < s->count; k++)
        s->weight[k] = (float)fmax(weights[k] * s->count, LIGHTEST);
    s->weight[s->count] = 1;
    s->scaled = PDX_COPY(rt, float, s->weight, s->count + 1);
}

typedef struct {
    const side *own;
    const float *other;
    float ratio; /* of the two sides' mean weights */
    float relaxation;
    int tasks;
    double *errors; /* per task */
} half_sweep;

/* With r the ratio of the wanted sum to the present one and t = (r - 1) / (r + 1), the factor
 * (1 + w t) / (1 - w t) is r^w to third order. Far from r = 1 over-relaxing is unsafe. */
static void rescale(void *context, int task, int worker) {
    const half_sweep *job = context;
    const side *s = job->own;
    const float *other = job->other, far = expf((float)REACH), near = 1 / far;
    const int64_t end = pdx_part_start(s->slices, job->tasks, task + 1);
    const uint64_t mode = pdx_flush_denormals();
    float errors[LANES] = {0};
    (void)worker;
    for (int64_t slice = pdx_part_start(s->slices, job->tasks, task); slice < end; slice++) {
        float sum[LANES] = {0}, weight[LANES], scaled[LANES];
        const entry *stop = s->entries + s->start[slice + 1];
        for (const entry *e = s->entries + s->start[slice]; e < stop; e += LANES)
            for (int lane = 0; lane < LANES; lane++)
                sum[lane] += e[lane].value * other[e[lane].other];
        const int32_t *line = s->line + slice * LANES;
        for (int lane = 0; lane < LANES; lane++)
            weight[lane] = s->weight[line[lane]], scaled[lane] = s->scaled[line[lane]];
        for (int lane = 0; lane < LANES; lane++) {
            const float have = sum[lane] * scaled[lane] * job->ratio + 1e-12f * weight[lane];
            const float miss = weight[lane] - have, total = weight[lane] + have;
            const float push = (fabsf(miss) < 0.3f * total ? job->relaxation : 1.0f) * miss;
            const float rest = total - push;
            const float moved = scaled[lane] *
                                (total + push > 1e-6f * total ? total + push : 1e-6f * total) /
                                (rest > 1e-6f * total ? rest : 1e-6f * total);
            const float low = near * weight[lane], high = far * weight[lane];
            scaled[lane] = moved < low ? low : moved > high ? high : moved;
            errors[lane] += line[lane] < s->count ? fabsf(miss) : 0;
        }
        for (int lane = 0; lane < LANES; lane++) s->scaled[line[lane]] = scaled[lane];
    }
    pdx_restore_denormals(mode);
    job->errors[task] = (double)((errors[0] + errors[1]) + (errors[2] + errors[3]));
}

/* Young's rule: from the rate seen at one relaxation, the relaxation with the best rate. */
static double better_relaxation(double relaxation, double rate) {
    if (!(rate < 1)) return relaxation;
    const double plain =
        (rate + relaxation - 1) * (rate + relaxation - 1) / (rate * relaxation * relaxation);
    return rate > relaxation - 1 ? fmin(2 / (1 + sqrt(fmax(1 - plain, 0))), 1.92) : relaxation;
}

double pdx_balance(pdx_runtime *rt, const pdx_cost *cost, const double *a, const double *b,
                   pdx_pairs pairs, double reg, int sweeps, double *u, double *v) {
    const int64_t mark = pdx_mark(rt);
    const int32_t n = cost->n, m = cost->m;
    double *values = PDX_NEW(rt, double, pairs.count);
    int64_t *row_slot = PDX_ZEROS(rt, int64_t, n), *column_slot = PDX_ZEROS(rt, int64_t, m);
    for (int64_t k = 0; k < pairs.count; k++) {
        const pdx_pair pair = pairs.pairs[k];
        const double exponent = ((v[pair.column] - pair.cost) + u[pair.row]) / reg;
        const bool kept = exponent > -16;
        values[k] = kept ? PDX_MIN(exponent, 1) : -(double)INFINITY;
        row_slot[pair.row] += kept;
        column_slot[pair.column] += kept;
    }
    for (int64_t k = 0; k < pairs.count; k += 1 << 20) {
        rt->kernels->array.exp(values + k, (int32_t)PDX_MIN(pairs.count - k, 1 << 20), values + k);
        pdx_poll(rt);
    }
    side sides[2] = {{.count = n}, {.count = m}};
    lay_out(rt, &sides[0], a, row_slot);
    lay_out(rt, &sides[1], b, column_slot);
    for (int64_t k = 0; k < pairs.count; k++) {
        if (values[k] == 0) continue;
        const pdx_pair pair = pairs.pairs[k];
        sides[0].entries[row_slot[pair.row]] = (entry){pair.column, (float)values[k]};
        sides[1].entries[column_slot[pair.column]] = (entry){pair.row, (float)values[k]};
        row_slot[pair.row] += LANES;
        column_slot[pair.column] += LANES;
        if (k % (1 << 20) == 0) pdx_poll(rt);
    }

    const double work = 4 * (double)sides[0].start[sides[0].slices];
    const int tasks = (int)PDX_MIN(2 * (int64_t)(work / 65536) + 1 + (work > 65536), 64);
    const double goal = 0.05 / sqrt(n + m);
    double errors[64], error = 0, before = 0, relaxation = 1.5;
    int sweep = 0;
    for (; sweep < sweeps; sweep++) {
        for (int k = 0; k < 2; k++) {
            half_sweep job = {&sides[k],
                              sides[!k].scaled,
                              (float)sides[k].count / (float)PDX_MAX(n, m),
                              sweep ? (float)relaxation : 1,
                              tasks,
                              errors};
            pdx_parallel(rt, pdx_workers(rt, tasks, work), tasks, rescale, &job);
        }
        error = 0;
        for (int task = 0; task < tasks; task++) error += errors[task] / m;
        if (error < goal) break;
        if (sweep % CHECK_EVERY != 2) continue;
        if (before > 0)
            relaxation = better_relaxation(relaxation, pow(error / before, 1.0 / CHECK_EVERY));
        before = error;
    }
    for (int32_t j = 0; j < m; j++)
        v[j] += reg * log((double)(sides[1].scaled[j] / sides[1].weight[j]));
    pdx_release(rt, mark);
    pdx_tighten(rt, cost, pairs, u, v);
    return error;
}
