/* The extrapolation kernel against long double. */
#include "check.h"
#include "kernels/kernels.h"

#define OTHERS 40

typedef struct {
    long double own, dual, missing;
} line;

static line step_line(const pdx_half_step *step, int lane, line before) {
    const pdx_slice *slice = step->slices;
    const long double weight = slice->weight[lane], width = slice->width[lane];
    long double sum = 1e-9L * weight, slope = sum / width * step->alpha;
    for (const pdx_layer *layer = step->layers; layer < step->layers + slice->end; layer++) {
        const long double rate = (long double)layer->coldness[lane] * step->alpha;
        const long double surplus =
            before.own + step->others[layer->other[lane]] - layer->slack[lane];
        const long double base = fmaxl(1 + surplus * rate / 8, 0);
        sum += layer->size[lane] * powl(base, 8);
        slope += layer->size[lane] * powl(base, 7) * rate;
    }
    const long double t = (weight - sum) / (weight + sum), wall = step->radius * width;
    const long double dual = step->keep * before.dual + step->gain * fmaxl(1 - sum / weight, -2);
    const long double own = before.own + (dual + 2 * (t + t * t * t / 3)) * sum / slope;
    if (fabsl(own) < wall) return (line){own, dual, weight - sum};
    return (line){copysignl(wall, own), 0, weight - sum};
}

static void check_slice(int length, pdx_half_step step) {
    pdx_layer *layers = EXACTLY(pdx_layer, length + 1);
    pdx_slice *slice = step.slices = EXACTLY(pdx_slice, 1);
    float *others = uniform_floats(OTHERS, -0.2, 0.2);
    step.own = uniform_floats(PDX_SLICE, -0.2, 0.2), step.others = others, step.layers = layers;
    slice->end = length;
    line expected[PDX_SLICE];
    long double missing = 0, error = 0;
    for (int lane = 0; lane < PDX_SLICE; lane++) {
        for (int k = 0; k < length; k++) {
            layers[k].other[lane] = (int32_t)uniform(0, OTHERS);
            layers[k].slack[lane] = k % 3 == 2 ? 1e30f : (float)uniform(0, 1);
            layers[k].coldness[lane] = (float)uniform(0.1, 1);
            layers[k].size[lane] = (float)uniform(0.1, 2);
        }
        slice->weight[lane] = (float)uniform(0.1, 9);
        slice->width[lane] = (float)uniform(0.5, 2);
        slice->dual[lane] = (float)uniform(-1, 1);
        expected[lane] = (line){step.own[lane], slice->dual[lane], 0};
        for (int turn = 0; turn < step.repeats; turn++)
            expected[lane] = step_line(&step, lane, expected[lane]);
        missing += expected[lane].missing, error += fabsl(expected[lane].missing);
    }
    pdx_current_kernels()->extrapolate(&step, 0, 1);
    CHECK_CLOSE(slice->missing, missing, 1e-3L);
    CHECK_CLOSE(slice->error, error, 1e-3L);
    for (int lane = 0; lane < PDX_SLICE; lane++) {
        CHECK_CLOSE(step.own[lane], expected[lane].own, 1e-3L);
        CHECK_CLOSE(slice->dual[lane], expected[lane].dual, 1e-4L);
    }
    free(layers), free(slice), free(step.own), free(others);
}

int main(void) {
    FOR_EACH_ISA for (int length = 0; length < 20; length++) {
        check_slice(length, (pdx_half_step){.alpha = 1, .radius = 1e9f, .repeats = 2});
        check_slice(length, (pdx_half_step){.alpha = 4, .keep = 0.8f, 1, .radius = 1, 1});
    }
    return 0;
}
