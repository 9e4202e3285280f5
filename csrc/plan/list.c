#include "plan/list.h"

#include <math.h>

/* What rounding may have done to an entry of a plan of total 1. */
#define DRIFT 0x1p-46

double pdx_listed_cost(pdx_runtime *rt, const pdx_cost *cost, const pdx_plan *plan) {
    double *costs = PDX_NEW(rt, double, plan->count);
    for (int64_t k = 0; k < plan->count; k++)
        costs[k] = pdx_entry(cost, plan->rows[k], plan->columns[k]);
    const double total = pdx_weighted_sum(plan->mass, costs, plan->count);
    pdx_free(rt, costs);
    return total;
}

typedef struct {
    pdx_sum left;    /* the weight not yet placed */
    double behind;   /* the weight of this line and of all that were settled into it */
    int64_t entries; /* the exclusive or of the entries still at this line */
    int32_t degree;
} line;

/* Leaves go first. The entry at a leaf must carry all that the leaf has left. */
bool pdx_settle_forest(pdx_runtime *rt, pdx_plan *plan, const pdx_instance *problem, double mass) {
    const int32_t n = problem->n, m = problem->m;
    const int64_t mark = pdx_mark(rt);
    line *lines = PDX_NEW(rt, line, n + m);
    double *settled = PDX_NEW(rt, double, plan->count);
    for (int32_t x = 0; x < n + m; x++) {
        const double weight = x < n ? problem->a[x] : problem->b[x - n];
        lines[x] = (line){.left = {weight, 0}, .behind = weight};
    }
    for (int64_t k = 0; k < plan->count; k++) {
        line *ends[] = {&lines[plan->rows[k]], &lines[n + plan->columns[k]]};
        for (int end = 0; end < 2; end++) ends[end]->entries ^= k, ends[end]->degree++;
    }
    int64_t done = 0;
    for (int32_t start = 0; start < 2 * (n + m); start++)
        for (int32_t x = start % (n + m), y; lines[x].degree == 1; x = y, done++) {
            const int64_t k = lines[x].entries;
            y = x < n ? n + plan->columns[k] : plan->rows[k];
            /* The totals' last digits may disagree: let that end up in a heavy line. */
            if (start < n + m && lines[x].behind > 16 * lines[y].behind) break;
            const double before = plan->mass[k] * mass, after = pdx_total(lines[x].left);
            /* An entry lost in the rounding of the weights behind it is better left as it is. */
            const bool sound =
                fabs(after - before) <= DRIFT * mass &&
                (after > 0x1p-40 * lines[x].behind || (after == 0 && lines[y].degree > 1));
            lines[y].behind += lines[x].behind;
            settled[k] = sound ? after : before;
            pdx_add(&lines[y].left, sound ? -lines[x].left.rounded : -before);
            if (sound) pdx_add(&lines[y].left, -lines[x].left.lost);
            lines[x].degree--;
            lines[y].degree--;
            lines[y].entries ^= k;
        }
    const bool forest = done == plan->count;
    if (forest) plan->count = 0;
    for (int64_t k = 0; forest && k < done; k++)
        if (settled[k] > 0) pdx_append_entry(plan, plan->rows[k], plan->columns[k], settled[k]);
    pdx_release(rt, mark);
    return forest;
}
