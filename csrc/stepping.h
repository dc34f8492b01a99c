/* Primitives on voltages and weights, for the type `real`. Lanes are neurons, so no sum crosses lanes and the
 * vector width cannot change a result. */

/* A tile is eight vectors that stay in registers while every row is added to them. */
#define TILE (8 * V(LANES))
#define EACH(DO) DO(0) DO(1) DO(2) DO(3) DO(4) DO(5) DO(6) DO(7)
#define AT(array, k) ((array) + i + (k) * V(LANES))
#define START_SUM(k) V(vector) sum##k = V(splat)((real)0);
#define ADD_ROW(k) sum##k = V(add)(sum##k, V(load)(AT(row, k)));
#define SUM_TILE(rows, n_rows)                \
    EACH(START_SUM)                           \
    for (int r = 0; r < (n_rows); r++) {      \
        const real *row = (rows)[r];          \
        EACH(ADD_ROW)                         \
    }

static inline real V(sum_at)(const void *const *rows, int n_rows, int64_t i) {
    real sum = 0;
    for (int r = 0; r < n_rows; r++) sum += ((const real *)rows[r])[i];
    return sum;
}

static void V(add_rows)(void *out, const void *const *rows, int n_rows, int64_t n) {
    real *sum = out;
    int64_t i = 0;
#define STORE_SUM(k) V(store)(AT(sum, k), sum##k);
    for (; i + TILE <= n; i += TILE) {
        SUM_TILE(rows, n_rows)
        EACH(STORE_SUM)
    }
    for (; i < n; i++) sum[i] = V(sum_at)(rows, n_rows, i);
}

static void V(add_sparse)(void *out, const void *values, const int32_t *targets, int64_t n) {
    real *sum = out;
    const real *weights = values;
    for (int64_t k = 0; k < n; k++) sum[targets[k]] += weights[k];
}

static int64_t V(step)(const pspm_step *step, int32_t first, int32_t *fired) {
    const int64_t n = step->n;
    const int n_rows = step->n_rows;
    const void *const *rows = step->rows;
    real *voltage = step->voltage;
    const real *bias = step->bias;
    const float *narrow = step->currents_are_float ? step->currents : NULL;
    const real *wide = step->currents_are_float ? NULL : step->currents;
    const real alpha = (real)step->alpha, resistance = (real)step->resistance, threshold = (real)step->threshold;
    const V(vector) alphas = V(splat)(alpha), resistances = V(splat)(resistance);
    const V(vector) thresholds = V(splat)(threshold);
    int64_t n_fired = 0, i = 0;

/* v += alpha * ((R * I - v) + synaptic), the same operations in the same order as the scalar tail. */
#define ADVANCE(k, current)                                                          \
    {                                                                                \
        V(vector) v = V(load)(AT(voltage, k)), drive = current;                      \
        if (bias) drive = V(add)(drive, V(load)(AT(bias, k)));                       \
        drive = V(add)(V(sub)(V(mul)(resistances, drive), v), sum##k);               \
        v = V(add)(v, V(mul)(alphas, drive));                                        \
        V(store)(AT(voltage, k), v);                                                 \
        crossed |= (uint64_t)V(at_least)(v, thresholds) << ((k) * V(LANES));         \
    }
#define ADVANCE_NARROW(k) ADVANCE(k, V(load_float)(AT(narrow, k)))
#define ADVANCE_WIDE(k) ADVANCE(k, V(load)(AT(wide, k)))
#define ADVANCE_UNDRIVEN(k) ADVANCE(k, V(splat)((real)0))
    for (; i + TILE <= n; i += TILE) {
        uint64_t crossed = 0;
        SUM_TILE(rows, n_rows)
        if (narrow) {
            EACH(ADVANCE_NARROW)
        } else if (wide) {
            EACH(ADVANCE_WIDE)
        } else {
            EACH(ADVANCE_UNDRIVEN)
        }
        for (; crossed; crossed &= crossed - 1) fired[n_fired++] = first + (int32_t)i + lowest_bit(crossed);
    }
    for (; i + V(LANES) <= n; i += V(LANES)) {
        uint64_t crossed = 0;
        START_SUM(0)
        for (int r = 0; r < n_rows; r++) {
            const real *row = rows[r];
            ADD_ROW(0)
        }
        ADVANCE(0, narrow ? V(load_float)(narrow + i) : wide ? V(load)(wide + i) : V(splat)((real)0))
        for (; crossed; crossed &= crossed - 1) fired[n_fired++] = first + (int32_t)i + lowest_bit(crossed);
    }
    for (; i < n; i++) {
        real drive = narrow ? narrow[i] : wide ? wide[i] : 0;
        if (bias) drive += bias[i];
        voltage[i] += alpha * ((resistance * drive - voltage[i]) + V(sum_at)(rows, n_rows, i));
        if (voltage[i] >= threshold) fired[n_fired++] = first + (int32_t)i;
    }
    return n_fired;
}

static inline real V(clip)(real weight, real low, real high) {
    weight = weight > low ? weight : low;
    return weight < high ? weight : high;
}

static void V(shift)(void *values, double change, const float *changes, double low, double high, int64_t n) {
    real *weights = values;
    const real same = (real)change, lowest = (real)low, highest = (real)high;
    if (changes) {
        for (int64_t k = 0; k < n; k++) weights[k] = V(clip)(weights[k] + changes[k], lowest, highest);
    } else {
        for (int64_t k = 0; k < n; k++) weights[k] = V(clip)(weights[k] + same, lowest, highest);
    }
}
