/* Drawing a sample of the plan, and the passes over it. */
#include "solvers/dualex/sample.h"

#include <string.h>

#include "plan/list.h"

#define LIGHTEST 1e-9     /* of a uniform weight */
#define WINDOW 14.0       /* a row's entries below e^-WINDOW of its best are never drawn */
#define NEGLIGIBLE (-7.f) /* an entry is dropped once its log chance falls to this */
#define NOISE_SHIFTS 4096
#define WORK_PER_ENTRY 4.0
#define WORK_PER_ROW 64.0

static uint32_t scrambled(uint64_t x) {
    x = (x + 1) * 0x9e3779b97f4a7c15u;
    x = (x ^ x >> 32) * 0xd6e8feb86659fd93u;
    return (uint32_t)((x ^ x >> 32) * 0xd6e8feb86659fd93u >> 32);
}

void pdx_open_sample(const pdx_run *run, double density, pdx_sample *sample) {
    pdx_runtime *rt = run->rt;
    const int32_t n = run->problem.n, lines = n + run->problem.m;
    *sample = (pdx_sample){
        rt, run->problem.cost, density,
        .parts = PDX_MIN(pdx_new_sweep(rt, run->problem.cost).chunks, PDX_SAMPLE_PARTS)};
    sample->weights = PDX_NEW(rt, float, lines);
    sample->rates = PDX_NEW(rt, float, lines);
    sample->log_rates = PDX_NEW(rt, float, lines);
    sample->log_weights = PDX_NEW(rt, double, lines);
    const double log_density = log(density);
    for (int32_t k = 0; k < lines; k++) {
        const double weight = k < n ? fmax(run->problem.a[k], LIGHTEST / n)
                                    : fmax(run->problem.b[k - n], LIGHTEST / run->problem.m);
        sample->weights[k] = (float)weight;
        sample->rates[k] = (float)(density / weight);
        sample->log_weights[k] = log(weight);
        sample->log_rates[k] = (float)(log_density - sample->log_weights[k]);
    }
    /* Uniform in (0, 1). Each row of each draw reads this from a place of its own. */
    const int64_t length = (int64_t)run->problem.cost->widest + NOISE_SHIFTS;
    sample->noise = PDX_NEW(rt, float, length);
    for (int64_t k = 0; k < length; k++)
        sample->noise[k] = ((float)(scrambled((uint64_t)k) >> 9) + 0.5f) * 0x1p-23f;

    const double expected = fmin(density * lines, run->problem.cost->entries) / sample->parts;
    for (int p = 0; p < sample->parts; p++) {
        pdx_sample_part *part = &sample->part[p];
        part->size = (int64_t)expected; /* so that the first draw makes room */
        part->rows.index = PDX_NEW(rt, int32_t, n);
        part->rows.count = PDX_NEW(rt, int32_t, n);
        part->row_sums = PDX_NEW(rt, float, n);
        part->column_sums = PDX_NEW(rt, float, run->problem.m);
    }
}

int64_t pdx_sample_size(const pdx_sample *sample) {
    int64_t size = 0;
    for (int p = 0; p < sample->parts; p++) size += sample->part[p].size;
    return size;
}

static void make_room(pdx_runtime *rt, pdx_sample_part *part, int64_t room) {
    float **arrays[] = {&part->level, &part->slope, &part->rows.values, &part->chance};
    for (int k = 0; k < 4; k++) {
        pdx_free(rt, *arrays[k]);
        *arrays[k] = PDX_NEW(rt, float, room);
    }
    pdx_free(rt, part->rows.columns);
    part->rows.columns = PDX_NEW(rt, int32_t, room);
    pdx_free(rt, part->cost);
    part->cost = PDX_NEW(rt, double, room);
    part->room = room;
}

typedef struct {
    const pdx_sample *sample;
    void (*run)(const void *context, int part);
    const void *context;
    int workers;
    bool taken[PDX_SAMPLE_PARTS]; /* atomic */
} part_job;

/* A worker starts with the same parts in every pass, so they stay in its cache. */
static void take_parts(void *context, int task, int worker) {
    (void)task;
    part_job *job = context;
    const int parts = job->sample->parts, first = worker * parts / job->workers;
    const int own = (worker + 1) * parts / job->workers - first;
    for (int k = 0; k < parts; k++) {
        const int part = (k < own ? first + k : first + parts + own - 1 - k) % parts;
        if (!__atomic_exchange_n(&job->taken[part], true, __ATOMIC_RELAXED))
            job->run(job->context, part);
    }
}

static void for_each_part(const pdx_sample *sample, void (*run)(const void *, int),
                          const void *context) {
    const double work =
        WORK_PER_ENTRY * (double)pdx_sample_size(sample) + WORK_PER_ROW * sample->cost->n;
    part_job job = {sample, run, context, pdx_workers(sample->rt, sample->parts, work), {false}};
    pdx_parallel(sample->rt, job.workers, job.workers, take_parts, &job);
}

/* Called once for each part, this gathers their column sums in the first. They are added in a fixed
 * binary tree, each pair by whoever finishes it, so few of them cross between caches. */
static void merge_column_sums(pdx_sample *sample, int part) {
    for (int width = 1; width < sample->parts; width *= 2) {
        pdx_sample_part *left = &sample->part[part / (2 * width) * (2 * width)],
                        *right = left + width;
        if (__atomic_add_fetch(&right->arrivals, 1, __ATOMIC_ACQ_REL) % 2) return;
        sample->rt->kernels->extragradient.add(right->column_sums, sample->cost->m,
                                               left->column_sums);
    }
}

static double total_mass(const pdx_sample *sample) {
    double mass = 0;
    for (int p = 0; p < sample->parts; p++) mass += sample->part[p].mass;
    return mass;
}

typedef struct {
    pdx_sample *sample;
    double alpha, *u;
    float *scratch; /* per worker: entries, rates and sums */
    int32_t *found;
    int64_t stride;
} drawing;

/* Writes the row's entries at whatever scale float32 holds well, moves *u to that scale, and
 * returns their sum. */
static float weigh_row(const drawing *draw, const pdx_row *row, double *u, float *entries) {
    const pdx_kernels *kernels = draw->sample->rt->kernels;
    const double *v = row->by_column[0];
    const float sum =
        kernels->extragradient.weigh(row->cost, v, *u, draw->alpha, row->count, entries);
    if (sum > 1e-10f && sum < 1e10f) return sum;
    double buckets[PDX_BUCKETS];
    const double least = kernels->search.row_least(row->cost, v, row->count, buckets);
    if (!isfinite(least)) return 0;
    *u = least;
    return kernels->extragradient.weigh(row->cost, v, *u, draw->alpha, row->count, entries);
}

static int32_t pick_in_row(const drawing *draw, const pdx_row *row, float scale, float *scratch,
                           int32_t *found) {
    pdx_sample *sample = draw->sample;
    const float *rates = sample->rates + sample->cost->n;
    float *whole = sample->part[row->chunk].column_sums;
    float *some_rates = scratch + draw->stride, *some_sums = some_rates + draw->stride;
    for (int32_t k = 0; row->columns && row->first && k < row->count; k++) {
        some_rates[k] = rates[row->columns[k]];
        some_sums[k] = 0;
    }
    const uint32_t shift = scrambled((uint64_t)sample->draws << 32 | (uint32_t)row->index);
    const uint64_t mode = pdx_flush_denormals();
    const int32_t count = sample->rt->kernels->extragradient.pick(
        scratch, scale, sample->rates[row->index], row->columns ? some_rates : rates,
        sample->noise + shift % NOISE_SHIFTS, row->count, row->columns ? some_sums : whole, found);
    pdx_restore_denormals(mode);
    for (int32_t k = 0; row->columns && row->last && k < row->count; k++)
        whole[row->columns[k]] += some_sums[k];
    return count;
}

static void draw_row(void *context, const pdx_row *row) {
    const drawing *draw = context;
    pdx_sample *sample = draw->sample;
    pdx_sample_part *part = &sample->part[row->chunk];
    const int32_t i = row->index, n = sample->cost->n;
    float *entries = draw->scratch + 3 * row->worker * draw->stride;
    int32_t *found = draw->found + row->worker * draw->stride;
    double u = draw->u[i];
    const float sum = weigh_row(draw, row, &u, entries);
    const float scale = sum > 0 ? sample->weights[i] / sum : 0;
    const int32_t count = pick_in_row(draw, row, scale, entries, found);
    const double log_sum = sum > 0 ? log((double)sum) : 0;
    draw->u[i] = u - log_sum / draw->alpha;

    const int64_t at = part->size;
    part->size += count;
    if (part->size > part->room) return;
    part->rows.index[part->rows.rows] = i;
    part->rows.count[part->rows.rows++] = count;
    const double log_scale = sample->log_weights[i] - log_sum;
    for (int32_t k = 0; k < count; k++) {
        const int32_t place = found[k], j = pdx_row_column(row, place);
        const double cost = row->cost[place];
        const float exact =
            (float)(((row->by_column[0][place] - cost) + u) * draw->alpha + log_scale);
        const float floor = -PDX_MAX(sample->log_rates[i], sample->log_rates[n + j]);
        const float chance =
            entries[place] * scale * PDX_MAX(sample->rates[i], sample->rates[n + j]);
        part->rows.columns[at + k] = j;
        part->level[at + k] = PDX_MAX(exact, floor);
        part->slope[at + k] = 0;
        part->chance[at + k] = PDX_MIN(chance, 1);
        part->cost[at + k] = cost;
    }
}

bool pdx_draw_sample(pdx_sample *sample, double alpha, double *potentials, float *column_sums) {
    pdx_runtime *rt = sample->rt;
    const pdx_cost *cost = sample->cost;
    const int64_t most = (int64_t)(4 * sample->density * ((double)cost->n + cost->m));
    for (int p = 0; p < sample->parts; p++) {
        pdx_sample_part *part = &sample->part[p];
        if (part->size > part->room)
            make_room(rt, part, PDX_MIN(part->size + part->size / 4 + cost->widest, most));
        part->size = part->rows.rows = 0;
        memset(part->column_sums, 0, (size_t)cost->m * sizeof(float));
    }
    const int64_t mark = pdx_mark(rt);
    double *v = PDX_NEW(rt, double, cost->m);
    for (int32_t j = 0; j < cost->m; j++)
        v[j] = potentials[cost->n + j] + sample->log_weights[cost->n + j] / alpha;
    const pdx_window window = {NULL, potentials + cost->n, WINDOW / alpha};
    pdx_sweep sweep = pdx_new_sweep(rt, cost);
    sweep.chunks = sample->parts;
    sweep.workers = PDX_MIN(sweep.workers, sweep.chunks);
    drawing draw = {sample, alpha, potentials, .stride = pdx_padded(cost->widest)};
    draw.scratch = PDX_NEW(rt, float, 3 * sweep.workers * draw.stride);
    draw.found = PDX_NEW(rt, int32_t, sweep.workers * draw.stride);
    sweep.window = &window;
    sweep.by_column[0] = v;
    sweep.visit = draw_row;
    sweep.context = &draw;
    pdx_run_sweep(rt, cost, &sweep);
    pdx_release(rt, mark);
    sample->draws++;
    for (int p = 0; p < sample->parts; p++) merge_column_sums(sample, p);
    memcpy(column_sums, sample->part[0].column_sums, (size_t)cost->m * sizeof *column_sums);
    for (int p = 0; p < sample->parts; p++)
        if (sample->part[p].size > sample->part[p].room) return false;
    return true;
}

typedef struct {
    pdx_sample *sample;
    float time;
    const float *by_line;
    const double *potentials;
    double factor;
} sample_pass;

static void rebase_part(const void *context, int task) {
    const sample_pass pass = *(const sample_pass *)context;
    pdx_sample_part *part = &pass.sample->part[task];
    const pdx_sampled_rows rows = part->rows;
    const float *log_rates = pass.sample->log_rates;
    const int32_t n = pass.sample->cost->n;
    int64_t from = 0, to = 0;
    for (int32_t r = 0; r < rows.rows; r++) {
        const int32_t i = rows.index[r];
        const int64_t end = from + rows.count[r], first = to;
        const float own_log = pass.by_line[i], own_rate = log_rates[i];
        for (; from < end; from++) {
            const int32_t j = rows.columns[from];
            const float level =
                part->level[from] - pass.time * part->slope[from] + own_log + pass.by_line[n + j];
            const double cost = part->cost[from];
            const double reduced = (cost - pass.potentials[n + j]) - pass.potentials[i];
            rows.columns[to] = j;
            part->level[to] = level;
            part->slope[to] = (float)(reduced * pass.factor);
            part->cost[to] = cost;
            part->chance[to] = part->chance[from];
            to += level + PDX_MAX(own_rate, log_rates[n + j]) > NEGLIGIBLE;
        }
        rows.count[r] = (int32_t)(to - first);
    }
    part->size = to;
}

void pdx_rebase_sample(pdx_sample *sample, float time, const float *logs, const double *centre,
                       double rate) {
    for_each_part(sample, rebase_part, &(sample_pass){sample, time, logs, centre, rate});
    sample->time = NAN;
}

static void sum_part(const void *context, int task) {
    const sample_pass *pass = context;
    const pdx_extragradient_kernels *kernels = &pass->sample->rt->kernels->extragradient;
    const pdx_cost *cost = pass->sample->cost;
    pdx_sample_part *part = &pass->sample->part[task];
    if (pass->time != pass->sample->time)
        kernels->decay(part->level, part->slope, pass->time, part->size, part->rows.values);
    memset(part->column_sums, 0, (size_t)cost->m * sizeof(float));
    const uint64_t mode = pdx_flush_denormals();
    kernels->marginals(&part->rows, pass->by_line, pass->by_line + cost->n, part->row_sums,
                       part->column_sums);
    pdx_restore_denormals(mode);
    double mass = 0;
    for (int32_t r = 0; r < part->rows.rows; r++) mass += (double)part->row_sums[r];
    part->mass = mass;
    merge_column_sums(pass->sample, task);
}

float pdx_sample_marginals(pdx_sample *sample, float time, const float *scales, float *sums) {
    const int32_t n = sample->cost->n, m = sample->cost->m;
    for_each_part(sample, sum_part, &(sample_pass){sample, time, .by_line = scales});
    sample->time = time;
    for (int p = 0; p < sample->parts; p++) {
        const pdx_sample_part *part = &sample->part[p];
        for (int32_t r = 0; r < part->rows.rows; r++) sums[part->rows.index[r]] = part->row_sums[r];
    }
    const float *column_sums = sample->part[0].column_sums;
    for (int32_t j = 0; j < m; j++) sums[n + j] = column_sums[j] * scales[n + j];
    return (float)total_mass(sample);
}

static void summarise_part(const void *context, int task) {
    const sample_pass *pass = context;
    pdx_sample_part *part = &pass->sample->part[task];
    const pdx_sampled_rows *rows = &part->rows;
    const float *rates = pass->sample->rates, *column_rates = rates + pass->sample->cost->n;
    const float *column_scales = pass->by_line + pass->sample->cost->n;
    pdx_sample_summary sum = {0};
    int64_t at = 0;
    for (int32_t r = 0; r < rows->rows; r++) {
        const float own_rate = rates[rows->index[r]];
        const double own_scale = pass->factor * (double)pass->by_line[rows->index[r]];
        double least = INFINITY, reduced_paid = 0, mass = 0;
        for (const int64_t end = at + rows->count[r]; at < end; at++) {
            const int32_t j = rows->columns[at];
            const double x = (double)rows->values[at] * (double)column_scales[j] * own_scale;
            const double reduced = part->cost[at] - pass->potentials[j];
            const double square = x * x * (double)PDX_MAX(own_rate, column_rates[j]);
            least = PDX_MIN(least, reduced);
            mass += x;
            reduced_paid += x * reduced;
            sum.paid += x * part->cost[at];
            sum.concentration += square * (double)part->chance[at];
            sum.noise += square;
        }
        if (mass > 0) sum.slack += reduced_paid - mass * least;
    }
    sum.noise -= sum.concentration;
    part->summary = sum;
}

pdx_sample_summary pdx_summarise_sample(pdx_sample *sample, const float *scales, const double *v) {
    for_each_part(sample, summarise_part,
                  &(sample_pass){sample, 0, scales, v, 1 / total_mass(sample)});
    pdx_sample_summary total = {0};
    for (int p = 0; p < sample->parts; p++) {
        const pdx_sample_summary *sum = &sample->part[p].summary;
        total.paid += sum->paid;
        total.slack += sum->slack;
        total.concentration += sum->concentration / sample->density;
        total.noise += sum->noise / sample->density;
    }
    return total;
}

pdx_plan pdx_sample_plan(const pdx_sample *sample, const float *scales, double **costs) {
    pdx_runtime *rt = sample->rt;
    const int64_t size = pdx_sample_size(sample);
    pdx_plan plan = pdx_new_list(rt, size);
    *costs = PDX_NEW(rt, double, size);
    for (int p = 0; p < sample->parts; p++) {
        const pdx_sample_part *part = &sample->part[p];
        int64_t at = 0;
        for (int32_t r = 0; r < part->rows.rows; r++) {
            const double own_scale = (double)scales[part->rows.index[r]] / total_mass(sample);
            for (const int64_t end = at + part->rows.count[r]; at < end; at++) {
                plan.rows[plan.count] = part->rows.index[r];
                plan.columns[plan.count] = part->rows.columns[at];
                plan.mass[plan.count] = own_scale * (double)part->rows.values[at] *
                                        (double)scales[sample->cost->n + part->rows.columns[at]];
                (*costs)[plan.count] = part->cost[at];
                plan.count += plan.mass[plan.count] > 0;
            }
        }
    }
    return plan;
}
