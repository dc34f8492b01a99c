/* Runs every primitive on the portable path and on this processor's fastest, and prints a checksum of each
 * output. All lines but the first must be the same for every compiler and processor: check.sh compares them. */
#include <inttypes.h>
#include <math.h>
#include <stddef.h>
#include <stdio.h>
#include <string.h>

#include "primitives.h"

_Static_assert(sizeof(pspm_primitives) == 18 * sizeof(void *), "the table has changed: check each primitive here");

enum { MOST = 1100, ROWS = 9, STEPS = 300 };

/* Around every vector width, tile and batch, so that each tail loop runs. */
static const int LENGTHS[] = {0, 1, 2, 3, 4, 5, 7, 8, 9, 15, 16, 17, 31, 32, 33, 63, 64, 65, 131, 511, 512, 513, 1031};

/* Room for MOST numbers of either precision, after one that puts them off any vector's alignment. */
typedef union {
    double f64[MOST + 1];
    float f32[MOST + 1];
} Reals;

static uint64_t state, checksum;

static void absorb(const void *data, size_t n_bytes) { /* FNV-1a */
    const unsigned char *bytes = data;
    for (size_t k = 0; k < n_bytes; k++) checksum = (checksum ^ bytes[k]) * UINT64_C(0x100000001B3);
}

static int below(int limit) { return (int)(pspm_next(&state) % (uint64_t)limit); }

static void *fill(Reals *reals, size_t size, int n, double low, double high) {
    for (int k = 1; k <= n; k++) {
        const double value = low + (high - low) * ((double)(pspm_next(&state) >> 11) * 0x1p-53);
        if (size == 8) reals->f64[k] = value;
        if (size == 4) reals->f32[k] = (float)value;
    }
    return (char *)reals + size;
}

static void fill_rising(int64_t *values, int n, int largest_gap) {
    for (int k = 0; k < n; k++) values[k] = (k ? values[k - 1] : 0) + below(largest_gap + 1);
}

static const pspm_typed *typed(const pspm_primitives *path, size_t size) { return size == 8 ? &path->f64 : &path->f32; }

static Reals a, b, c, table[ROWS];

static void check_step(const pspm_primitives *path, size_t size, int n) {
    const void *rows[ROWS];
    int32_t fired[MOST];
    for (int r = 0; r < ROWS; r++) rows[r] = fill(&table[r], size, n, -0.01, 0.01);
    for (int variant = 0; variant < 12; variant++) {
        const int currents = variant % 3, is_still = variant >= 6;
        pspm_step step = {n, NULL, rows, below(ROWS), NULL, currents == 1, NULL, 0.09, 1e8, 0.03};
        step.voltage = fill(&a, size, n, 0, 0.04);
        if (currents) step.currents = fill(&b, currents == 1 ? 4 : size, n, 0, 5e-10);
        if (variant % 2) step.bias = fill(&c, size, n, -1e-10, 1e-10);
        if (is_still && n) { /* one voltage stays exactly on the threshold */
            step.alpha = 0;
            step.threshold = size == 8 ? a.f64[1 + below(n)] : a.f32[1 + below(n)];
        }
        absorb(fired, (size_t)typed(path, size)->step(&step, 64, fired) * sizeof *fired);
        absorb(step.voltage, n * size);
    }
}

static void check_add_rows(const pspm_primitives *path, size_t size, int n) {
    const void *rows[ROWS];
    void *sum = fill(&a, size, n, -1, 1);
    for (int r = 0; r < ROWS; r++) rows[r] = fill(&table[r], size, n, -1, 1);
    for (int n_rows = 0; n_rows <= ROWS; n_rows++) {
        if (n_rows == ROWS / 2) rows[0] = sum;
        typed(path, size)->add_rows(sum, rows, n_rows, n);
        absorb(sum, n * size);
    }
}

static void check_add_sparse(const pspm_primitives *path, size_t size, int n) {
    int32_t targets[MOST];
    int n_targets = 0;
    for (int k = 0; k < n; k++) {
        if (below(2)) targets[n_targets++] = k;
    }
    void *sum = fill(&a, size, n, -1, 1);
    typed(path, size)->add_sparse(sum, fill(&b, size, n, -1, 1), targets, n_targets);
    absorb(sum, n * size);
}

static void check_shift(const pspm_primitives *path, size_t size, int n) {
    const double bounds[3][2] = {{0.0, INFINITY}, {-INFINITY, -0.0}, {-INFINITY, INFINITY}};
    for (int variant = 0; variant < 6; variant++) {
        void *weights = fill(&a, size, n, -1, 1);
        const float *changes = variant % 2 ? fill(&b, 4, n, -1, 1) : NULL;
        for (int pass = 0; pass < 2; pass++) { /* the second adds nothing, so zeros meet a bound of either sign */
            typed(path, size)->shift(weights, pass ? 0 : 0.3, pass ? NULL : changes, bounds[variant % 3][0],
                                     bounds[variant % 3][1], n);
            absorb(weights, n * size);
        }
    }
}

static void check_rank(const pspm_primitives *path, int n) {
    int64_t values[MOST], sorted[MOST], ranks[MOST];
    for (int gap = 1; gap < 100; gap *= 4) {
        fill_rising(values, n, gap);
        fill_rising(sorted, n, 8);
        path->rank(values, n, below(31) - 15, sorted, n, ranks);
        absorb(ranks, n * sizeof *ranks);
    }
}

static void check_scan_windows(const pspm_primitives *path, int n) {
    enum { ROOM = 3 * STEPS + PSPM_PADDING };
    int64_t spikes[MOST], by_step[STEPS + 1];
    int32_t neurons[ROOM], found_neurons[ROOM];
    float found_sizes[ROOM];
    fill_rising(spikes, n, 30);
    fill_rising(by_step, STEPS + 1, 2);
    for (int k = 0; k < ROOM; k++) neurons[k] = below(400);
    const size_t n_found = (size_t)path->scan_windows(spikes, n, 1, 15, by_step, STEPS, neurons,
                                                      fill(&a, 4, ROOM, -1, 1), found_neurons, found_sizes);
    absorb(found_neurons, n_found * sizeof *found_neurons);
    absorb(found_sizes, n_found * sizeof *found_sizes);
}

static void check_draw_sizes(const pspm_primitives *path, int n) {
    pspm_random random;
    pspm_seed(&random, pspm_next(&state));
    float *sizes = fill(&a, 4, n, -1, 1);
    path->draw_sizes(&random, sizes, n);
    absorb(sizes, n * sizeof *sizes);
    absorb(&random, sizeof random);
}

static void check_draw_positions(const pspm_primitives *path, int n) {
    const uint32_t limits[] = {1, 160000, UINT32_MAX};
    uint32_t positions[MOST];
    pspm_random random;
    pspm_seed(&random, pspm_next(&state));
    for (int k = 0; k < 3; k++) {
        path->draw_positions(&random, limits[k], positions, n);
        absorb(positions, n * sizeof *positions);
    }
}

static void check_gaussian(const pspm_primitives *path, int n) {
    static float out[70][MOST];
    const int first_step = below(200), first_neuron = below(50);
    path->gaussian(pspm_next(&state), 2.5e-10f, 1e-10f, first_step, 70, first_neuron, n, &out[0][0], MOST);
    for (int t = 0; t < 70; t++) absorb(out[t], n * sizeof(float));
}

static void check_dot(const pspm_primitives *path, int n) {
    const float *row = fill(&a, 4, n, -1, 1);
    const float total = path->dot(row, fill(&b, 4, n, -1, 1), n);
    absorb(&total, sizeof total);
}

static void check_pull(const pspm_primitives *path, int n) {
    float weights[MOST], *latent = fill(&a, 4, n, -1, 1);
    const float *row = fill(&b, 4, n, -1, 1), *low = fill(&c, 4, n, -0.5, 0), *high = fill(table, 4, n, 0, 0.5);
    path->pull(latent, weights, row, 0.3f, low, high, n);
    absorb(latent, n * sizeof *latent);
    absorb(weights, n * sizeof *weights);
}

static void check_peak(const pspm_primitives *path, size_t size, int n) {
    const double peak = typed(path, size)->peak(fill(&a, size, n, -2, 1), n);
    absorb(&peak, sizeof peak);
}

static const struct {
    const char *name;
    void (*plain)(const pspm_primitives *, int);
    void (*sized)(const pspm_primitives *, size_t, int);
    size_t size;
} CHECKS[] = {
    {"f64.step", NULL, check_step, 8},
    {"f32.step", NULL, check_step, 4},
    {"f64.add_rows", NULL, check_add_rows, 8},
    {"f32.add_rows", NULL, check_add_rows, 4},
    {"f64.add_sparse", NULL, check_add_sparse, 8},
    {"f32.add_sparse", NULL, check_add_sparse, 4},
    {"f64.shift", NULL, check_shift, 8},
    {"f32.shift", NULL, check_shift, 4},
    {"f64.peak", NULL, check_peak, 8},
    {"f32.peak", NULL, check_peak, 4},
    {"rank", check_rank, NULL, 0},
    {"scan_windows", check_scan_windows, NULL, 0},
    {"draw_sizes", check_draw_sizes, NULL, 0},
    {"draw_positions", check_draw_positions, NULL, 0},
    {"gaussian", check_gaussian, NULL, 0},
    {"dot", check_dot, NULL, 0},
    {"pull", check_pull, NULL, 0},
};

static uint64_t run(size_t check, const pspm_primitives *path) {
    state = check;
    checksum = UINT64_C(0xCBF29CE484222325);
    for (size_t k = 0; k < sizeof LENGTHS / sizeof *LENGTHS; k++) {
        if (CHECKS[check].plain) CHECKS[check].plain(path, LENGTHS[k]);
        if (CHECKS[check].sized) CHECKS[check].sized(path, CHECKS[check].size, LENGTHS[k]);
    }
    return checksum;
}

int main(void) {
    int n_different = 0;
    puts(pspm_fastest()->name);
    for (size_t check = 0; check < sizeof CHECKS / sizeof *CHECKS; check++) {
        const uint64_t portable = run(check, &pspm_portable), fastest = run(check, pspm_fastest());
        printf("%-16s %016" PRIx64 " %016" PRIx64 "%s\n", CHECKS[check].name, portable, fastest,
               portable == fastest ? "" : " DIFFERENT");
        n_different += portable != fastest;
    }
    return n_different != 0;
}
