#include "cost/pairs.h"

#include <math.h>
#include <string.h>

#define WORK_PER_PAIR 3.0
#define WORK_PER_TASK 1e6 /* at most, so that an interrupt is heard */
#define SLOTS 4096        /* of the table that finds a row's repeated columns */

typedef struct {
    pdx_pair_source source;
    int tasks;
    pdx_pair *spread, *packed; /* each task's pairs where it has room for them; and end to end */
    int64_t *ends;             /* of each task's packed pairs */
} collection;

static int64_t room_before(const pdx_pair_source *source, int64_t item) {
    return source->start ? source->start[item] : item * source->each;
}

static void write_pairs(void *context, int task, int worker) {
    const collection *job = context;
    const pdx_pair_source *source = &job->source;
    const int64_t first = pdx_part_start(source->count, job->tasks, task);
    (void)worker;
    job->ends[task + 1] =
        source->write(source->context, first, pdx_part_start(source->count, job->tasks, task + 1),
                      job->spread + room_before(source, first));
}

static void pack_pairs(void *context, int task, int worker) {
    const collection *job = context;
    const int64_t first = pdx_part_start(job->source.count, job->tasks, task);
    (void)worker;
    memcpy(job->packed + job->ends[task], job->spread + room_before(&job->source, first),
           (size_t)(job->ends[task + 1] - job->ends[task]) * sizeof(pdx_pair));
}

pdx_pairs pdx_collect_pairs(pdx_runtime *rt, pdx_pair_source source) {
    const int64_t room = room_before(&source, source.count);
    const double work = source.work * (double)room;
    const int workers = pdx_workers(rt, (int)PDX_MIN(source.count, PDX_MOST_WORKERS), work);
    const int tasks = workers * (int)(work / WORK_PER_TASK / workers + 1);
    collection job = {source, tasks, PDX_NEW(rt, pdx_pair, room), NULL,
                      PDX_ZEROS(rt, int64_t, tasks + 1)};
    pdx_parallel(rt, workers, tasks, write_pairs, &job);
    for (int k = 0; k < tasks; k++) job.ends[k + 1] += job.ends[k];
    pdx_pairs all = {job.spread, job.ends[tasks]};
    if (tasks > 1) {
        all.pairs = job.packed = PDX_NEW(rt, pdx_pair, all.count);
        pdx_parallel(rt, workers, tasks, pack_pairs, &job);
        pdx_free(rt, job.spread);
    }
    pdx_free(rt, job.ends);
    return all;
}

typedef struct {
    const pdx_pair *pairs;
    const double *u, *v;
} sieve;

static int64_t write_below(const void *context, int64_t first, int64_t end, pdx_pair *out) {
    const sieve job = *(const sieve *)context;
    int64_t count = 0;
    /* Tests a batch before it stores any, so that no load waits to learn where a store goes. */
    for (const pdx_pair *batch = job.pairs + first; batch < job.pairs + end; batch += 64) {
        uint64_t below = 0;
        for (int64_t k = PDX_MIN(job.pairs + end - batch, 64); k-- > 0;)
            below = 2 * below + (batch[k].cost <= job.u[batch[k].row] + job.v[batch[k].column]);
        for (; below; below &= below - 1) out[count++] = batch[__builtin_ctzll(below)];
    }
    return count;
}

pdx_pairs pdx_pairs_below(pdx_runtime *rt, pdx_pairs pairs, const double *u, const double *v) {
    const sieve job = {pairs.pairs, u, v};
    return pdx_collect_pairs(
        rt, (pdx_pair_source){pairs.count, 1, NULL, WORK_PER_PAIR, write_below, &job});
}

typedef struct {
    const pdx_pair *lists[2];
    pdx_grouping by_row[2];
    int32_t slots;
} merger;

/* Where two of a row's columns share a slot a repeat may slip through, which only costs time. */
static int64_t write_merged(const void *context, int64_t first, int64_t end, pdx_pair *out) {
    const merger job = *(const merger *)context;
    int32_t latest[SLOTS], count = 0; /* the place in `out` of each slot's last column */
    memset(latest, -1, (size_t)job.slots * sizeof *latest);
    for (int64_t i = first; i < end; i++) {
        const int32_t row_start = count;
        for (int list = 0; list < 2; list++) {
            const pdx_grouping rows = job.by_row[list];
            for (int32_t k = rows.start[i]; k < rows.start[i + 1]; k++) {
                const pdx_pair pair = out[count] = job.lists[list][rows.items[k]];
                int32_t *slot = &latest[(uint32_t)(pair.column + pair.column / SLOTS * 67) % SLOTS];
                const bool repeat =
                    (*slot >= row_start) & (out[PDX_MAX(*slot, 0)].column == pair.column);
                *slot = repeat ? *slot : count;
                count += !repeat;
            }
        }
    }
    return count;
}

pdx_pairs pdx_merge_pairs(pdx_runtime *rt, const pdx_cost *cost, pdx_pairs first,
                          pdx_pairs second) {
    const pdx_pairs lists[] = {first, second};
    merger job = {{first.pairs, second.pairs}, .slots = PDX_MIN(cost->m, SLOTS)};
    for (int k = 0; k < 2; k++) job.by_row[k] = pdx_group_pairs(rt, lists[k], false, cost->n);
    int32_t *start = PDX_NEW(rt, int32_t, cost->n + 1);
    for (int32_t i = 0; i <= cost->n; i++)
        start[i] = job.by_row[0].start[i] + job.by_row[1].start[i];
    const pdx_pairs merged = pdx_collect_pairs(
        rt, (pdx_pair_source){cost->n, 0, start, 2 * WORK_PER_PAIR, write_merged, &job});
    pdx_free(rt, start);
    for (int k = 0; k < 2; k++) pdx_free_grouping(rt, job.by_row[k]);
    return merged;
}

pdx_grouping pdx_group_pairs(pdx_runtime *rt, pdx_pairs pairs, bool by_column, int32_t lines) {
    const int32_t *keys = !pairs.count ? NULL
                          : by_column  ? &pairs.pairs->column
                                       : &pairs.pairs->row;
    return pdx_group_by(rt, keys, sizeof(pdx_pair) / sizeof *keys, pairs.count, lines);
}

pdx_pairs pdx_sum_repeats(pdx_runtime *rt, pdx_pairs pairs, int32_t n, int32_t m) {
    pdx_pairs sums = {PDX_NEW(rt, pdx_pair, pairs.count), 0};
    const pdx_grouping by_row = pdx_group_pairs(rt, pairs, false, n);
    int64_t *latest = PDX_ZEROS(rt, int64_t, m); /* each column's last sum, plus one */
    for (int64_t k = 0; k < pairs.count; k++) {
        const pdx_pair pair = pairs.pairs[by_row.items[k]];
        int64_t *sum = &latest[pair.column];
        if (!*sum || sums.pairs[*sum - 1].row != pair.row) {
            sums.pairs[sums.count++] = (pdx_pair){pair.row, pair.column, 0};
            *sum = sums.count;
        }
        sums.pairs[*sum - 1].cost += pair.cost;
    }
    pdx_free(rt, latest);
    pdx_free_grouping(rt, by_row);
    return sums;
}

/* A minimum is the same in whatever order the threads offer to it. */
static inline void lower_atomically(double *least, double value) {
    double seen;
    __atomic_load(least, &seen, __ATOMIC_RELAXED);
    while (value < seen && !__atomic_compare_exchange(least, &seen, &value, true, __ATOMIC_RELAXED,
                                                      __ATOMIC_RELAXED))
        continue;
}

typedef struct {
    pdx_pairs list;
    double *u, *raised;
    const double *v;
} tightening;

/* Takes the rows that begin in the range. */
static void tighten_rows(void *context, int64_t first, int64_t end) {
    const tightening job = *(tightening *)context;
    const pdx_pair *pair = job.list.pairs + first, *last = job.list.pairs + job.list.count;
    const bool alone = end - first == job.list.count;
    while (first > 0 && pair < last && pair->row == job.list.pairs[first - 1].row) pair++;
    while (pair < job.list.pairs + end) {
        const pdx_pair *own = pair;
        double least = INFINITY;
        for (; pair < last && pair->row == own->row; pair++)
            least = PDX_MIN(least, pair->cost - job.v[pair->column]);
        job.u[own->row] = least;
        for (; own < pair; own++) {
            /* Adding zero leaves no -0, which would tie with 0 and let the order show. */
            double *raised = &job.raised[own->column], offer = own->cost - least + 0.0;
            if (alone)
                *raised = PDX_MIN(offer, *raised);
            else
                lower_atomically(raised, offer);
        }
    }
}

void pdx_tighten(pdx_runtime *rt, const pdx_cost *cost, pdx_pairs pairs, double *u, double *v) {
    tightening job = {pairs, u, pdx_alloc_filled(rt, cost->m, INFINITY), v};
    pdx_parallel_ranges(rt, pairs.count, 2 * WORK_PER_PAIR, tighten_rows, &job);
    for (int32_t j = 0; j < cost->m; j++)
        if (isfinite(job.raised[j])) v[j] = job.raised[j];
    pdx_free(rt, job.raised);
}
