/* Passes over lists of pairs, against plain loops, with one worker and with many. */
#include "check.h"
#include "cost/pairs.h"

#define ROWS 300
#define COLUMNS 70

static double cost_of(int32_t i, int32_t j) { return (i * 31 + j * 17) % 101; }

static pdx_pairs random_pairs(pdx_runtime *rt, int64_t count, bool (*listed)[COLUMNS]) {
    const pdx_pairs list = {PDX_NEW(rt, pdx_pair, count), count};
    for (int64_t k = 0; k < count; k++) {
        const int32_t i = k < ROWS ? (int32_t)k : (int32_t)uniform(0, ROWS);
        const int32_t j = (int32_t)uniform(0, COLUMNS - 1); /* the last has no pair */
        list.pairs[k] = (pdx_pair){i, j, cost_of(i, j)};
        listed[i][j] = true;
    }
    return list;
}

static void check_grouping(pdx_runtime *rt, pdx_pairs list) {
    const pdx_grouping columns = pdx_group_pairs(rt, list, true, COLUMNS);
    int32_t at = 0;
    for (int32_t j = 0; j < COLUMNS; j++) {
        CHECK(columns.start[j] == at);
        for (int32_t k = 0; k < list.count; k++)
            if (list.pairs[k].column == j) CHECK(columns.items[at++] == k);
    }
    CHECK(columns.start[COLUMNS] == list.count);
}

static void check_transforms(pdx_runtime *rt, const pdx_cost *cost, pdx_pairs list) {
    double u[ROWS], v[COLUMNS], least[ROWS], raised[COLUMNS];
    for (int32_t j = 0; j < COLUMNS; j++) v[j] = floor(uniform(0, 30)), raised[j] = INFINITY;
    for (int32_t i = 0; i < ROWS; i++) least[i] = INFINITY;
    raised[COLUMNS - 1] = v[COLUMNS - 1];
    const pdx_pair *end = list.pairs + list.count;
    for (const pdx_pair *p = list.pairs; p < end; p++)
        least[p->row] = fmin(least[p->row], p->cost - v[p->column]);
    for (const pdx_pair *p = list.pairs; p < end; p++)
        raised[p->column] = fmin(raised[p->column], p->cost - least[p->row]);
    pdx_tighten(rt, cost, list, u, v);
    for (int32_t i = 0; i < ROWS; i++) CHECK(u[i] == least[i]);
    for (int32_t j = 0; j < COLUMNS; j++) CHECK(v[j] == raised[j]);

    const pdx_pairs tight = pdx_pairs_below(rt, list, u, v);
    const pdx_pair *next = tight.pairs;
    for (const pdx_pair *p = list.pairs; p < end; p++) {
        if (p->cost > u[p->row] + v[p->column]) continue;
        CHECK(next < tight.pairs + tight.count && next->row == p->row && next->column == p->column);
        next++;
    }
    CHECK(next == tight.pairs + tight.count && tight.count >= ROWS);
}

static void check_lists(pdx_runtime *rt, void *second_count) {
    const pdx_cost cost = {.n = ROWS, .m = COLUMNS};
    bool(*listed)[COLUMNS] = pdx_alloc_zero(rt, ROWS, sizeof *listed);
    const pdx_pairs first = random_pairs(rt, 3000, listed);
    const pdx_pairs merged =
        pdx_merge_pairs(rt, &cost, first, random_pairs(rt, *(int *)second_count, listed));
    for (const pdx_pair *p = merged.pairs; p < merged.pairs + merged.count; p++) {
        CHECK(p == merged.pairs || p[-1].row <= p->row);
        CHECK(listed[p->row][p->column] && p->cost == cost_of(p->row, p->column));
        listed[p->row][p->column] = false;
    }
    for (int k = 0; k < ROWS * COLUMNS; k++) CHECK(!listed[k / COLUMNS][k % COLUMNS]);
    check_grouping(rt, first);
    check_transforms(rt, &cost, merged);
}

int main(void) {
    const int threads[] = {1, 3, 64};
    for (int k = 0; k < COUNT_OF(threads); k++)
        for (int count = 0; count <= 2000; count += 1000) {
            const pdx_control control = {.threads = threads[k]};
            CHECK(!pdx_guarded(pdx_current_kernels(), &control, NULL, NULL, check_lists, &count));
        }
    return 0;
}
