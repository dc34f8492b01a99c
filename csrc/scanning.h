/* Passes over sorted spikes. */

static void rank(const int64_t *values, int64_t n, int64_t offset, const int64_t *sorted, int64_t n_sorted,
                 int64_t *ranks) {
    int64_t position = 0;
    for (int64_t k = 0; k < n; k++) {
        /* Four at a time: the usual advance of 0 to 3 then costs no mispredicted branch. */
        const int64_t limit = values[k] + offset;
        int below = 4;
        while (below == 4 && position + 4 <= n_sorted) position += below = count_below(sorted + position, limit);
        if (below == 4) {
            while (position < n_sorted && sorted[position] < limit) position++;
        }
        ranks[k] = position;
    }
}

static int64_t scan_windows(const int64_t *spikes, int64_t n_spikes, int64_t near_lag, int64_t far_lag,
                            const int64_t *by_step, int64_t n_steps, const int32_t *neurons, const float *sizes,
                            int32_t *found_neurons, float *found_sizes) {
    int64_t n_found = 0, end = 0;
    for (int64_t k = 0; k < n_spikes; k++) {
        const int64_t opens = spikes[k] + near_lag, closes = spikes[k] + far_lag + 1;
        int64_t start = by_step[opens < n_steps ? opens : n_steps];
        start = start > end ? start : end; /* a neuron counts once where its windows overlap */
        end = by_step[closes < n_steps ? closes : n_steps];
        for (int64_t e = 0; e < end - start; e += PSPM_PADDING) {
            if (found_neurons) memcpy(found_neurons + n_found + e, neurons + start + e, PSPM_PADDING * sizeof(int32_t));
            memcpy(found_sizes + n_found + e, sizes + start + e, PSPM_PADDING * sizeof(float));
        }
        n_found += end - start;
    }
    return n_found;
}
