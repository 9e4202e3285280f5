/* The balancing kernel against long double. */
#include "check.h"
#include "kernels/kernels.h"

#define OTHERS 40

/* The line's sum, and its derivative by the line's own potential. */
static long double line_sum(const pdx_slice *slice, int lane, long double *slope) {
    long double sum = 1e-9L * slice->weight[lane];
    *slope = sum * slice->coldness[lane] * slice->cooling;
    for (const pdx_slice_step *step = slice->steps; step < slice->steps + slice->length; step++) {
        const long double rate = (long double)step->coldness[lane] * slice->cooling;
        const long double surplus =
            (long double)slice->own[lane] + slice->others[step->other[lane]] - step->slack[lane];
        const long double base = fmaxl(1 + surplus * rate / 8, 0);
        sum += step->size[lane] * powl(base, 8);
        *slope += step->size[lane] * powl(base, 7) * rate;
    }
    return sum;
}

static void check_slice(int length, float cooling, float relaxation) {
    pdx_slice_step *steps = EXACTLY(pdx_slice_step, length + 1);
    for (int k = 0; k < length; k++)
        for (int lane = 0; lane < PDX_SLICE; lane++) {
            steps[k].other[lane] = (int32_t)uniform(0, OTHERS);
            steps[k].slack[lane] = k % 3 == 2 ? 1e30f : (float)uniform(0, 1);
            steps[k].coldness[lane] = (float)uniform(0.1, 1);
            steps[k].size[lane] = (float)uniform(0.1, 2);
        }
    float *own = uniform_floats(PDX_SLICE, -0.2, 0.2), *others = uniform_floats(OTHERS, -0.2, 0.2);
    float *weight = uniform_floats(PDX_SLICE, 0.1, 9),
          *coldness = uniform_floats(PDX_SLICE, 0.5, 2);
    const pdx_slice slice = {steps, length, own, weight, coldness, others, cooling, relaxation};

    long double expected[PDX_SLICE], error = 0;
    for (int lane = 0; lane < PDX_SLICE; lane++) {
        long double slope;
        const long double sum = line_sum(&slice, lane, &slope);
        const long double t = (weight[lane] - sum) / (weight[lane] + sum);
        const long double gain = fabsl(t) < 0.3L ? relaxation : 1;
        expected[lane] = own[lane] + gain * 2 * (t + t * t * t / 3) * sum / slope;
        error += fminl(fabsl(weight[lane] - sum), weight[lane]);
    }
    CHECK_CLOSE(pdx_current_kernels()->relax(&slice), error, 1e-5L * error);
    for (int lane = 0; lane < PDX_SLICE; lane++) CHECK_CLOSE(own[lane], expected[lane], 1e-4L);
    free(steps), free(own), free(others), free(weight), free(coldness);
}

int main(void) {
    FOR_EACH_ISA for (int length = 0; length < 20; length++) {
        check_slice(length, 1, 1);
        check_slice(length, 4, 1.9f);
    }
    return 0;
}
