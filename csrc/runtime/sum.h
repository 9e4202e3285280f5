/* A running sum that keeps what rounding takes from it, so its error does not grow. */
#ifndef PDX_SUM_H
#define PDX_SUM_H

typedef struct {
    double rounded, lost;
} pdx_sum;

static inline void pdx_add(pdx_sum *sum, double term) {
    const double next = sum->rounded + term, absorbed = next - sum->rounded;
    sum->lost += (sum->rounded - (next - absorbed)) + (term - absorbed);
    sum->rounded = next;
}

static inline double pdx_total(pdx_sum sum) { return sum.rounded + sum.lost; }

#endif
