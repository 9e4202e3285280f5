#include "plan/constraint.h"

#include <math.h>
#include <stdlib.h>

#include "runtime/order.h"
#include "runtime/sum.h"

#define LARGEST_LOG 1e300 /* keeps a difference of two log supplies finite */

static double largest(const double *weights, const double *y, int32_t count, double sign) {
    double top = -INFINITY;
    for (int32_t k = 0; k < count; k++)
        if (weights[k] > 0) top = PDX_MAX(top, sign * y[k]);
    return top;
}

double pdx_soft_mean(const double *weights, const double *y, int32_t count, double sharpness) {
    if (sharpness < 1e-300) return pdx_weighted_sum(weights, y, count);
    const double top = largest(weights, y, count, 1);
    if (isinf(sharpness)) return top;
    double sum = 0, excess = 0; /* the second is the first less 1, without the cancellation */
    for (int32_t k = 0; k < count; k++) {
        if (!(weights[k] > 0)) continue;
        const double exponent = sharpness * (y[k] - top);
        const double term = exponent > -0.5 ? expm1(exponent) : exp(exponent);
        sum += weights[k] * (exponent > -0.5 ? term + 1 : term);
        excess += weights[k] * (exponent > -0.5 ? term : term - 1);
    }
    return top + (sum > 0.5 ? log1p(excess) : log(sum)) / sharpness;
}

static int by_key(const void *left, const void *right) {
    const pdx_keyed *x = left, *y = right;
    return x->key != y->key ? (x->key < y->key ? -1 : 1) : x->item - y->item;
}

/* The lines of positive weight, by rising sign * y. */
static pdx_keyed *sorted_lines(pdx_runtime *rt, const pdx_side *side, const double *y, double sign,
                               int32_t *count) {
    pdx_keyed *lines = PDX_NEW(rt, pdx_keyed, side->count);
    *count = 0;
    for (int32_t k = 0; k < side->count; k++)
        if (side->weights[k] > 0) lines[(*count)++] = (pdx_keyed){sign * y[k], k};
    qsort(lines, (size_t)*count, sizeof *lines, by_key);
    return lines;
}

/* With the lines filled to their bounds in that order, the place of the one that completes a unit
 * of mass, and in *left what it takes. */
static int32_t last_filled(const pdx_side *side, const pdx_keyed *lines, int32_t count,
                           double *left) {
    int32_t k = 0;
    for (*left = 1; k + 1 < count && side->weights[lines[k].item] < *left; k++)
        *left -= side->weights[lines[k].item];
    return k;
}

/* The f of that line, when the lines are filled by rising f. */
static double marginal_price(pdx_runtime *rt, const pdx_side *side, const double *f) {
    int32_t count;
    double left;
    pdx_keyed *lines = sorted_lines(rt, side, f, 1, &count);
    const double price = lines[last_filled(side, lines, count, &left)].key;
    pdx_free(rt, lines);
    return price;
}

/* The shift at which sum w min(1, exp(y + shift)) = 1. */
static double filling_shift(pdx_runtime *rt, const pdx_side *side, const double *y) {
    int32_t count;
    double left;
    pdx_keyed *lines = sorted_lines(rt, side, y, -1, &count);
    /* Say that lines k and after are below their bounds, and hold what the others have left. They
     * hold `tail` when line k is just at its bound, so the first k with tail >= left is right. */
    const int32_t last = last_filled(side, lines, count, &left);
    double tail = 0, shift = 0;
    for (int32_t k = count - 1; k >= 0; k--) {
        const double weight = side->weights[lines[k].item];
        tail = weight + (k + 1 < count ? tail * exp(lines[k].key - lines[k + 1].key) : 0);
        if (k > last) continue;
        if (k < last) left += weight;
        if (k < last && tail < left) break;
        shift = lines[k].key + log(left / tail);
    }
    pdx_free(rt, lines);
    return shift;
}

void pdx_log_supply(pdx_runtime *rt, const pdx_side *side, double reg, const double *potential,
                    double *log_supply) {
    const double *weights = side->weights, *reference = side->constraint.reference;
    const double pivot = side->constraint.kind == PDX_BOUNDED
                             ? marginal_price(rt, side, potential)
                             : -largest(weights, potential, side->count, -1);
    for (int32_t k = 0; k < side->count; k++) {
        log_supply[k] += PDX_MAX(PDX_MIN((pivot - potential[k]) / reg, LARGEST_LOG), -LARGEST_LOG);
        if (reference && weights[k] > 0) log_supply[k] += log(reference[k]) - log(weights[k]);
    }
}

double pdx_best_marginal(pdx_runtime *rt, const pdx_side *side, double reg, double *log_supply) {
    const double softness = pdx_softness(side->constraint, reg);
    const bool bounded = side->constraint.kind == PDX_BOUNDED;
    const double shift = bounded ? filling_shift(rt, side, log_supply)
                                 : -pdx_soft_mean(side->weights, log_supply, side->count, softness);
    for (int32_t k = 0; k < side->count; k++) {
        const double shifted = side->weights[k] > 0 ? log_supply[k] + shift : 0;
        log_supply[k] = bounded ? PDX_MIN(shifted, 0) : softness > 0 ? softness * shifted : 0;
    }
    return shift;
}

double pdx_dual_term(pdx_runtime *rt, const pdx_side *side, const double *f) {
    if (side->constraint.kind == PDX_FIXED) return pdx_weighted_sum(side->weights, f, side->count);
    double *y = PDX_NEW(rt, double, side->count), least;
    if (side->constraint.kind == PDX_PENALISED) {
        for (int32_t k = 0; k < side->count; k++) y[k] = -f[k];
        least = -pdx_soft_mean(side->weights, y, side->count, 1 / side->constraint.penalty);
    } else { /* all the mass pays the marginal price, less what the cheaper lines save */
        const double price = marginal_price(rt, side, f);
        for (int32_t k = 0; k < side->count; k++) y[k] = PDX_MIN(f[k] - price, 0);
        least = price + pdx_weighted_sum(side->weights, y, side->count);
    }
    pdx_free(rt, y);
    return least;
}
