/* The loops for one type of sample. `module.c` includes this once for each, and defines:
 *
 *   SAMPLE            the type
 *   LOWEST, HIGHEST   its range
 *   KEY               an integer of its width
 *   TO_KEY, FROM_KEY  conversions to and from that, which keep the order
 *   TYPED(name)       a function's name for this type
 */

/* The value nearest to `level`, or the next towards zero. */
static SAMPLE TYPED(narrowed)(double level)
{
    return level > LOWEST ? (level < HIGHEST ? (SAMPLE)level : HIGHEST) : LOWEST;
}

/* Cells. */

/* Write a cell as floats, less `anchor`, and return its range, which is of no use if it holds NaN.
 * Samples of 16 bits add up without rounding, so their total is taken on the way.
 */
VECTORISED static Cell TYPED(centre_cell)(
    const void *cell, Index count, float anchor, float *RESTRICT out)
{
    const SAMPLE *x = cell;
    KEY low = TO_KEY(x[0]), high = low;
    int32_t total = 0;
    for (Index i = 0; i < count; i++) {
        KEY key = TO_KEY(x[i]);
        low = MIN(key, low);
        high = MAX(key, high);
        out[i] = (float)x[i] - anchor;
        if (sizeof(SAMPLE) == 2)
            total += (int32_t)x[i];
    }
    Cell found = {FROM_KEY(low), FROM_KEY(high), 0, 0, 0};
    if (sizeof(SAMPLE) == 2)
        found.total = total - (double)anchor * (double)count;
    return found;
}

/* Runs of one value. */

/* Whether three equal samples start in the next `STRETCH`. */
INLINE int TYPED(may_repeat)(const SAMPLE *x)
{
    KEY any = 0;
    for (int i = 0; i < STRETCH; i++)
        any |= (x[i] == x[i + 1]) & (x[i] == x[i + SHORTEST - 1]) ? -1 : 0;
    return any;
}

/* A slower and closer test: false only if no run to be kept starts in the next `STRETCH`. */
INLINE int TYPED(may_start_run)(const SAMPLE *x, SAMPLE zero, SAMPLE floor, SAMPLE ceiling)
{
    KEY any = 0;
    for (int i = 0; i < STRETCH; i++) {
        SAMPLE value = x[i];
        KEY special = (value == 0) | (value == zero) | (value <= floor) | (value >= ceiling);
        KEY lasting = (value == x[i + LONG_RUN / 2]) & (value == x[i + LONG_RUN - 1]);
        any |= (value == x[i + 1]) & (value == x[i + SHORTEST - 1]) & (special | lasting);
    }
    return any;
}

/* Append the start and stop of each run that is long or at one of the levels, plus `origin`. */
VECTORISED static void TYPED(find_runs)(
    const void *row, Index count, Levels levels, Index origin, List *found)
{
    const SAMPLE *x = row;
    SAMPLE zero = TYPED(narrowed)(levels.zero);
    SAMPLE floor = TYPED(narrowed)(levels.floor), ceiling = TYPED(narrowed)(levels.ceiling);
    for (Index i = 0; i < count;) {
        Index end = MIN(i + STRETCH, count);
        int room = end + LONG_RUN <= count; /* for the tests to look ahead */
        if (room && !(TYPED(may_repeat)(x + i) && TYPED(may_start_run)(x + i, zero, floor, ceiling)))
            i = end; /* perhaps into a run, but what is left of it is no more worth keeping */
        while (i < end) {
            Index start = i++;
            while (i < count && x[i] == x[start])
                i++;
            if (i - start >= SHORTEST && is_kept(x[start], i - start, levels)) {
                append(found, origin + start);
                append(found, origin + i);
            }
        }
    }
}

/* The sum of the channels. */

/* Add a row of integers to `sums`, which may wrap. */
VECTORISED static void TYPED(add_row)(const void *row, Index count, void *sums)
{
    const KEY *RESTRICT x = row;
    KEY *RESTRICT out = sums;
    for (Index i = 0; i < count; i++)
        out[i] = (KEY)((uint32_t)out[i] + (uint32_t)x[i]);
}

/* Polarity flips. */

/* Add 1 to `crossings[i]` where samples `i` and `i + 1` lie on different sides of zero. */
VECTORISED static void TYPED(count_crossings)(
    const void *row, Index count, double zero, uint8_t *RESTRICT crossings)
{
    const SAMPLE *x = row;
    SAMPLE level = TYPED(narrowed)(zero);
    for (Index i = 0; i < count - 1; i++)
        crossings[i] += (x[i] > level) != (x[i + 1] > level);
}

static double TYPED(value_at)(const void *row, Index i)
{
    return ((const SAMPLE *)row)[i];
}

static const Loops TYPED(loops) = {
    sizeof(SAMPLE), TYPED(centre_cell), TYPED(find_runs), TYPED(add_row), TYPED(count_crossings),
    TYPED(value_at)};

#undef SAMPLE
#undef LOWEST
#undef HIGHEST
#undef KEY
#undef TO_KEY
#undef FROM_KEY
#undef TYPED
