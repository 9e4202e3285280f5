#include "linalg/line_search.h"

#include <math.h>

#define QUADRATIC_STEP 0.5   /* over a shorter step, an exponential is near enough to a parabola */
#define LEAST_GAIN 1e-14     /* a smaller one would be lost in rounding */
#define SUFFICIENT_GAIN 0.01 /* of what the slope promised (Armijo's rule) */
#define MOST_ATTEMPTS 8

bool pdx_trial_rises(const pdx_line_search *search, double end_slope,
                     double (*gain)(const void *context), const void *context) {
    if (end_slope >= 0) return true; /* a concave function has then risen all the way */
    const double promised = search->length * search->slope;
    /* A parabola rises by the length times the mean of its two slopes. */
    if (search->length * search->longest < QUADRATIC_STEP || promised < LEAST_GAIN)
        return end_slope > -0.9 * search->slope;
    const double gained = gain(context);
    return gained > SUFFICIENT_GAIN * promised && isfinite(gained);
}

bool pdx_backtrack(pdx_line_search *search, double end_slope) {
    if (++search->attempts == MOST_ATTEMPTS || !(search->slope > 0)) return false;
    const double top = search->slope / (search->slope - end_slope); /* of the parabola */
    search->length *= fmin(fmax(top, 0.1), 0.6);
    return true;
}
